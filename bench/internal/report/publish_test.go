package report

import (
	"os"
	"path/filepath"
	"testing"
)

const root = "../../.."

func TestThePageAndPlotShowTheRecordedResults(t *testing.T) {
	r, err := Load(filepath.Join(root, ResultsPath))
	if err != nil {
		t.Fatal(err)
	}
	for path, blocks := range r.blocks() {
		page, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			t.Fatal(err)
		}
		if rendered, err := render(string(page), blocks); err != nil || rendered != string(page) {
			t.Errorf("%s does not follow from %s (%v); run: go run ./bench -render", path, ResultsPath, err)
		}
	}
	if plot, err := os.ReadFile(filepath.Join(root, plotPath)); err != nil || string(plot) != r.plot() {
		t.Errorf("%s does not follow from %s (%v); run: go run ./bench -render", plotPath, ResultsPath, err)
	}
}

func TestAPageWithoutMarkersIsRefused(t *testing.T) {
	if _, err := render("# Benchmarks\n", New().blocks()[pagePath]); err == nil {
		t.Error("no error")
	}
}
