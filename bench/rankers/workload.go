package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"slices"

	"github.com/slidesum/slidesum/internal/tools/eventfile"
)

const day = 86400

// A workload is the events of some keys in order of time unless it is from heldBack.
type workload struct {
	name   string
	keys   int
	events []event
}

type event struct {
	key           int
	second, value int64
}

// steady is keys whose every second is uniform in 0..1000.
func steady(keys int, seconds int64) workload {
	const start = 1_800_000_000
	w, rng := workload{name: "steady", keys: keys}, rand.New(rand.NewPCG(1, 1))
	for second := range seconds {
		for key := range keys {
			w.events = append(w.events, event{key, start + second, rng.Int64N(1001)})
		}
	}
	return w
}

// readWorkload reads a CSV file of key,time_ms,value with a header.
func readWorkload(path string) (workload, error) {
	w := workload{name: filepath.Base(path)}
	reader, err := eventfile.Open(path, nil, eventfile.Options{})
	if err != nil {
		return w, err
	}
	defer reader.Close()
	numbers := map[string]int{}
	for e, err := reader.Next(); !errors.Is(err, io.EOF); e, err = reader.Next() {
		if err != nil {
			return w, err
		}
		if e.TimeMs < 0 || e.TimeMs/1000 >= 1<<31 || e.Value < -1<<39 || e.Value >= 1<<39 {
			return w, fmt.Errorf("%s, event %d: want a time from 1970 to 2037 and a value of up to 40 bits", path, len(w.events)+1)
		}
		key := string(e.Key)
		if _, seen := numbers[key]; !seen {
			numbers[key] = len(numbers)
		}
		w.events = append(w.events, event{numbers[key], e.TimeMs / 1000, e.Value})
	}
	w.keys = len(numbers)
	slices.SortStableFunc(w.events, func(a, b event) int { return cmp.Compare(a.second, b.second) })
	return w, nil
}
