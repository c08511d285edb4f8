package examples

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

// line has the fields of every sample.
type line struct {
	Time                                                                       time.Time
	Type, User, Card, Terminal, Address, Host, Path, Protocol, Service, Device string
	ID, Customer, Model                                                        string
	Tokens                                                                     float64
	Status                                                                     any
	Amount, Bytes, Celsius                                                     float64
	Rate                                                                       float64 `json:"sampling_rate"`
	Src, Dst                                                                   struct {
		Address string
		Port    int
	}
}

// answers holds each measure of one key in one window. NaN stands for null.
type answers map[string]float64

func sum(lines []line, of func(line) float64) (total float64) {
	for _, l := range lines {
		total += of(l)
	}
	return total
}

func count(lines []line, test func(line) bool) float64 {
	return float64(len(slices.DeleteFunc(slices.Clone(lines), func(l line) bool { return !test(l) })))
}

func distinct(lines []line, of func(line) string) float64 {
	seen := map[string]bool{}
	for _, l := range lines {
		seen[of(l)] = true
	}
	return float64(len(seen))
}

func amount(l line) float64 { return l.Amount }

func velocity(in []line, n float64) answers {
	declines := count(in, func(l line) bool { return l.Status == "declined" })
	return answers{"payments": n, "mean": sum(in, amount) / n, "declines": declines, "share_declined": declines / n}
}

type model struct {
	// key also says whether the job takes the line.
	key     func(line) (string, bool)
	answers func(in []line, n float64) answers
}

// models has the jobs of each file.
var models = map[string]map[string]model{
	"refunds": {"refunds": {func(l line) (string, bool) { return l.User, l.Type == "refund" }, func(in []line, n float64) answers {
		return answers{"refunded": sum(in, amount), "refunds": n, "mean": sum(in, amount) / n}
	}}},
	"cards": {
		"by_card":     {func(l line) (string, bool) { return l.Card, true }, velocity},
		"by_terminal": {func(l line) (string, bool) { return l.Terminal, true }, velocity},
	},
	"scanning": {"scanning": {func(l line) (string, bool) { return fmt.Sprintf("[%q,%q]", l.Address, l.Host), l.Status == 404.0 }, func(in []line, n float64) answers {
		return answers{"paths": distinct(in, func(l line) string { return l.Path }), "misses": n}
	}}},
	"floods": {"floods": {func(l line) (string, bool) {
		return fmt.Sprintf(`[%q,"%d",%q]`, l.Dst.Address, l.Dst.Port, l.Protocol), true
	}, func(in []line, _ float64) answers {
		return answers{"bytes": sum(in, func(l line) float64 { return l.Bytes * l.Rate }), "sources": distinct(in, func(l line) string { return l.Src.Address })}
	}}},
	"error-budget": {"error_budget": {func(l line) (string, bool) { return l.Service, true }, func(in []line, n float64) answers {
		errors := count(in, func(l line) bool { return l.Status.(float64) >= 500 })
		return answers{"requests": n, "errors": errors, "burn_rate": 1000 * errors / n}
	}}},
	"passwords": {"passwords": {func(l line) (string, bool) { return l.Address, l.Status == "failed" }, func(_ []line, n float64) answers {
		return answers{"failures": n}
	}}},
	"billing": {"billing": {func(l line) (string, bool) {
		return fmt.Sprintf("[%q,%q]", l.Customer, l.Model), l.Type == "completion"
	}, func(in []line, _ float64) answers {
		return answers{"tokens": sum(in, func(l line) float64 { return l.Tokens })}
	}}},
	"sensors": {"sensors": {func(l line) (string, bool) { return l.Device, true }, func(in []line, n float64) answers {
		least, greatest := math.NaN(), math.NaN()
		for i, l := range in {
			if i == 0 {
				least, greatest = l.Celsius, l.Celsius
			}
			least, greatest = min(least, l.Celsius), max(greatest, l.Celsius)
		}
		return answers{"readings": n, "least": least, "greatest": greatest, "mean": sum(in, func(l line) float64 { return l.Celsius }) / n}
	}}},
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestEachExampleGivesTheRowsOfAPlainModel(t *testing.T) {
	files, err := filepath.Glob("*.yaml")
	if err != nil || len(files) != len(models)+1 { // the tests of slidesum demo run demo.yaml
		t.Fatalf("the job files are %q, %v; want one for each model", files, err)
	}
	for name, jobs := range models {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			text, err := os.ReadFile(name + ".jsonl")
			must(t, err)
			var lines []line
			var records []*kgo.Record
			for value := range bytes.Lines(text) {
				var l line
				must(t, json.Unmarshal(value, &l))
				if records = append(records, &kgo.Record{Value: value}); l.ID == "" || !slices.ContainsFunc(lines, func(earlier line) bool { return earlier.ID == l.ID }) {
					lines = append(lines, l)
				}
			}
			file := testjob.New(t, testenv.Embedded(t), 1, "JOB_FILE="+name+".yaml")
			started := false
			for group, m := range jobs {
				job := file.With("GROUP=" + group)
				if input := job.Settings().InputTopics[0]; !started {
					job.CreateTopic(input, 1, nil)
					job.Produce(input, records...)
					t.Cleanup(job.Start())
					started = true
				}
				job.AwaitEmitted()
				r := m.newRun(t, job, lines)
				r.compareRows()
				r.compareTotals()
				r.compareAnswers()
				r.compareAlerts(conditions[group])
			}
		})
	}
}
