package check

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/bench/internal/workload"
)

// jobRow is a row of the five-measure job as far as its last measure, for a key whose windows all hold the same.
func jobRow(w *workload.Workload, atMs int64, spent, all, big int) string {
	row := fmt.Sprintf(`{"key":"%s","timestamp":%d`, w.AppendKey(nil, 0), atMs)
	values := []float64{float64(spent), float64(all), float64(big), float64(spent) / float64(all), float64(big) / float64(all)}
	for i, name := range []string{"spend", "charges", "large", "ticket", "large_share"} {
		for _, window := range jobWindows {
			row += fmt.Sprintf(`,"%s_%s":%s,"%[1]s_%[2]s_err":0`, name, window.name, strconv.FormatFloat(values[i], 'f', -1, 64))
		}
	}
	return row
}

// oneKey has the values a second apart, all before the first boundary.
func oneKey(values ...int32) (w *workload.Workload, startMs int64, end string) {
	w = workload.OneKey(len(values))
	startMs, p := w.Records[0].TimeMs, w.Partition(0)
	for i, value := range values {
		w.Records[i].TimeMs, w.Records[i].Value = startMs+int64(i)*tickMs, value
		w.NewestMs[p] = w.Records[i].TimeMs
	}
	return w, startMs, fmt.Sprintf(`,"partition":%d,"offset":%d,"complete":true`, p, len(values)-1)
}

func TestJobRowsHoldEveryMeasure(t *testing.T) {
	w, startMs, end := oneKey(100, 200, 900, 901, 999)
	right := jobRow(w, startMs+every.Milliseconds(), 3000, 4, 2) + end + "}"
	for _, test := range [][3]string{
		{"", "", ""},
		{`"spend_1h":3000`, `"spend_1h":3100`, "spend_1h"},
		{`"large_24h":2`, `"large_24h":3`, "large_24h"},
		{`"ticket_1m":750`, `"ticket_1m":749`, "wrong mean"},
		{`"ticket_1m_err":0`, `"ticket_1m_err":99`, "wrong mean"},
		{`"large_share_1h":0.5`, `"large_share_1h":null`, "wrong mean"},
	} {
		err := NewJobRows(NewModel(w), every).Add(w.AppendKey(nil, 0), []byte(strings.Replace(right, test[0], test[1], 1)))
		if want := test[2]; (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", test[1], err, want)
		}
	}
}

func TestAlertsMustChangeExactlyWhenDue(t *testing.T) {
	w, startMs, end := oneKey(950, 950, 50, 950, 950, 950, 200, 200, 200, 200, 200, 950)
	// The fifth large value fires it, the tenth charge resolves it, and the last fires it again.
	right := []change{{6, true}, {11, false}, {12, true}}
	for i, changes := range [][]change{right, right[:2], right[1:], append(slices.Clone(right), right[2]), {{5, true}, right[1], right[2]}} {
		c, err := NewAlerts(NewJobRows(NewModel(w), every)), error(nil)
		for _, one := range changes {
			state := map[bool]string{true: "firing", false: "resolved"}[one.fires]
			record := jobRow(w, startMs+one.atMs*tickMs, 1, 1, 1) + end + `,"alert":"testing","state":"` + state + `","since":1,"expired":false}`
			if err == nil {
				err = c.Add(w.AppendKey(nil, 0), []byte(record))
			}
		}
		if err == nil {
			err = c.Finish()
		}
		if (err == nil) != (i == 0) {
			t.Errorf("%v: got %v", changes, err)
		}
	}
}
