// Package manual holds the manual to the product: its links resolve, and its commands print what it shows.
package manual

import (
	"path/filepath"
	"regexp"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
)

var fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

// block is a fenced piece of a page.
type block struct{ language, text string }

// readPage returns the page at a path from the top of the checkout.
func readPage(t *testing.T, path string) string {
	t.Helper()
	return testenv.ReadFile(t, filepath.Join(testenv.Root(t), path))
}

func blocksOf(page string) (blocks []block) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		blocks = append(blocks, block{match[1], match[2]})
	}
	return blocks
}

func proseOf(page string) string { return fenced.ReplaceAllString(page, "") }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
