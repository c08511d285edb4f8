package view

// DelayBoundsMs are the upper bounds of the buckets of Delays.
var DelayBoundsMs = [...]int64{250, 1000, 5000, 15_000, 60_000, 300_000, 900_000, 3_600_000, 21_600_000, 86_400_000}

// Delays is a histogram of how long after their own times events were read.
type Delays struct {
	// Counts is not cumulative. Its last element is for the delays past every bound.
	Counts [len(DelayBoundsMs) + 1]int64
	SumMs  int64
}

// Observe counts one event. One that is ahead of time has no delay.
func (d *Delays) Observe(ms int64) {
	bucket := 0
	for bucket < len(DelayBoundsMs) && ms > DelayBoundsMs[bucket] {
		bucket++
	}
	d.Counts[bucket]++
	d.SumMs += max(ms, 0)
}

// Add counts the events of another histogram.
func (d *Delays) Add(other *Delays) {
	for i, n := range other.Counts {
		d.Counts[i] += n
	}
	d.SumMs += other.SumMs
}

// Count is the number of events.
func (d *Delays) Count() (n int64) {
	for _, count := range d.Counts {
		n += count
	}
	return n
}
