package view

// Pressure says what a replica has no memory for.
type Pressure int

// The pressures, from least to most.
const (
	NoPressure Pressure = iota
	NoNewKeys
	// NoEvents is for when known keys, or their ids, have filled what new keys left.
	NoEvents
)

// Memory is the state of the process's memory budget, which all its jobs share. The zero value stands for no limit.
type Memory struct {
	LimitBytes int64
	// StateBytes is the memory in use, less garbage, fetched input and pending output.
	StateBytes int64
	Pressure   Pressure
	// Crowded says that there is no room for a heavy query.
	Crowded bool
}
