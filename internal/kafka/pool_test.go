package kafka

import "testing"

func TestSlicesHaveRoomAndWasteAtMostAThird(t *testing.T) {
	var p RecordPool
	for n := 1; n < 10_000; n += 1 + n/50 {
		records := p.GetRecords(n)
		if len(records) != 0 || cap(records) < n || 2*cap(records) > 3*n {
			t.Fatalf("asked for room for %d, got %d of %d", n, len(records), cap(records))
		}
		p.PutRecords(records[:n])
		if p.held > spareRecords {
			t.Fatalf("the pool holds %d records", p.held)
		}
	}
}

func TestASmallBatchDoesNotCostALargeOneItsSlice(t *testing.T) {
	var p RecordPool
	use := func() {
		large, small := p.GetRecords(1800), p.GetRecords(3)
		p.PutRecords(large)
		p.PutRecords(small)
	}
	if n := testing.AllocsPerRun(100, use); n != 0 {
		t.Errorf("%v allocations for each pair of batches", n)
	}
}
