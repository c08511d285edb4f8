package report

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
)

// The files that Publish writes, from the top of the checkout.
const (
	ResultsPath = "bench/results.json"
	pagePath    = "docs/benchmarks.md"
	readmePath  = "README.md"
	plotPath    = "docs/benchmarks.svg"
)

// blocks has the generated text of each page, by the name in its markers.
func (r *Results) blocks() map[string]map[string]string {
	return map[string]map[string]string{
		pagePath: {
			"targets": r.Targets(), "backlogs": r.backlogs(), "failover": r.failover(), "timings": r.timings(), "in-process": r.inProcess(),
			"losses": r.losses(), "setups": r.setups(), "machine": r.machine(), "sizing": r.sizing(),
		},
		readmePath: {"headline": r.headline()},
	}
}

// render replaces what lies between each pair of markers in a page.
func render(page string, blocks map[string]string) (string, error) {
	for name, text := range blocks {
		opening, closing := "<!-- bench:"+name+" -->\n", "<!-- /bench:"+name+" -->"
		before, rest, opened := strings.Cut(page, opening)
		_, after, closed := strings.Cut(rest, closing)
		if !opened || !closed {
			return "", fmt.Errorf("it lacks the markers of bench:%s", name)
		}
		page = before + opening + "\n" + text + "\n" + closing + after
	}
	return page, nil
}

// Publish writes the results file, and from it the pages' tables and the plot.
func (r *Results) Publish(root string) error {
	for _, race := range r.Races {
		race.round()
	}
	encoded, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	write := func(path, text string) error { return os.WriteFile(filepath.Join(root, path), []byte(text), 0o644) }
	if err := write(ResultsPath, string(encoded)+"\n"); err != nil {
		return err
	}
	for path, blocks := range r.blocks() {
		page, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			return err
		}
		rendered, err := render(string(page), blocks)
		if err == nil {
			err = write(path, rendered)
		}
		if err != nil {
			return fmt.Errorf("update %s: %w", path, err)
		}
	}
	return write(plotPath, r.plot())
}

// round drops digits that mean nothing.
func (race *Race) round() {
	figures := []*float64{&race.Foreign}
	for _, samples := range race.Samples {
		for i := range samples {
			s := &samples[i]
			figures = append(figures, &s.CPU, &s.CompilerCPU, &s.RedisCPU, &s.BrokerCPU, &s.Wall, &s.Rate, &s.WantedRate, &s.P50, &s.P99, &s.Worst, &s.BusiestPercent,
				&s.InputDelay, &s.Age, &s.Pause)
		}
	}
	for _, figure := range figures {
		*figure = math.Round(*figure*1000) / 1000
	}
}
