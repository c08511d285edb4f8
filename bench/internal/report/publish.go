package report

import (
	"encoding/json"
	"errors"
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
	plotPath    = "docs/benchmarks.svg"
)

// render replaces what lies between each pair of markers in the page.
func (r *Results) render(page string) (string, error) {
	for name, text := range map[string]string{
		"targets": r.Targets(), "backlogs": r.backlogs(), "timings": r.timings(), "losses": r.losses(),
		"tunings": r.tunings(), "machine": r.machine(), "sizing": r.sizing(),
	} {
		opening, closing := "<!-- bench:"+name+" -->\n", "<!-- /bench:"+name+" -->"
		before, rest, opened := strings.Cut(page, opening)
		_, after, closed := strings.Cut(rest, closing)
		if !opened || !closed {
			return "", fmt.Errorf("%s lacks the markers of bench:%s", pagePath, name)
		}
		page = before + opening + "\n" + text + "\n" + closing + after
	}
	return page, nil
}

// Publish writes the results file, and from it the page's tables and the plot.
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
	page, err := os.ReadFile(filepath.Join(root, pagePath))
	if err != nil {
		return err
	}
	rendered, err := r.render(string(page))
	if err != nil {
		return err
	}
	return errors.Join(write(pagePath, rendered), write(plotPath, r.plot()))
}

// round drops digits that mean nothing.
func (race *Race) round() {
	figures := []*float64{&race.Foreign}
	for _, samples := range race.Samples {
		for i := range samples {
			s := &samples[i]
			figures = append(figures, &s.CPU, &s.CompilerCPU, &s.RedisCPU, &s.BrokerCPU, &s.Wall, &s.Rate, &s.WantedRate, &s.P50, &s.P99, &s.Worst, &s.BusiestPercent)
		}
	}
	for _, figure := range figures {
		*figure = math.Round(*figure*1000) / 1000
	}
}
