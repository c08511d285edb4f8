package event

// Sum bounds one window's total: the true total lies in [Sum, Sum+Err].
type Sum struct{ Sum, Err int64 }

// Row is one output record before it is encoded.
type Row struct {
	Key         []byte
	TimestampMs int64
	Partition   int32
	Offset      int64
	Complete    bool
	// Sums has one element for each window of the row's topic, in the order of WINDOWS.
	Sums []Sum
}
