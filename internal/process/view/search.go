package view

import "math"

// Search asks a partition for the keys in which an aggregate may be large.
type Search struct {
	// Aggregate is a sum, a count or a max.
	Aggregate int
	// The interval is the positions [From, To). With count windows it is each key's last To-From events.
	From, To int64
	// Floor is the least value that is of interest.
	Floor int64
	// Trial is about how many of the most promising keys to read, so that the floor can rise, before the partition
	// judges whether the rest of the search is worth its cost.
	Trial int
}

// NoBound is the result of a search that says nothing about the keys that it left unread.
const NoBound = math.MaxInt64
