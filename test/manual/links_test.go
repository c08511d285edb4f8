package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
)

var (
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
	pageInCode  = regexp.MustCompile(`\bdocs/[a-z-]+\.md(#[a-z-]+)?`)
)

// anchorsOf spells the headings of a page as GitHub does in links.
func anchorsOf(page string) (anchors []string) {
	for _, match := range heading.FindAllStringSubmatch(proseOf(page), -1) {
		anchors = append(anchors, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return anchors
}

// resolve checks that a file of the checkout exists, and has the anchor unless that is empty.
func resolve(t *testing.T, from, file, anchor string) {
	t.Helper()
	if _, err := fs.Stat(os.DirFS(testenv.Root(t)), file); err != nil {
		t.Errorf("%s points to %s, which is not there", from, file)
	} else if anchor != "" && !slices.Contains(anchorsOf(readPage(t, file)), anchor) {
		t.Errorf("%s points to %s#%s, but there is no such heading", from, file, anchor)
	}
}

func TestEveryLinkResolvesAndTheReadmeLinksToEveryPage(t *testing.T) {
	pages, err := fs.Glob(os.DirFS(testenv.Root(t)), "docs/*.md")
	must(t, err)
	pages = append(pages, "examples/README.md")
	var mapped []string
	for _, page := range append(pages, "README.md") {
		for _, match := range link.FindAllStringSubmatch(proseOf(readPage(t, page)), -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(match[1], "#")
			if file == "" {
				file = path.Base(page)
			}
			file = path.Join(path.Dir(page), file)
			resolve(t, page, file, anchor)
			if page == "README.md" {
				mapped = append(mapped, file)
			}
		}
	}
	for _, page := range pages {
		if !slices.Contains(mapped, page) {
			t.Errorf("the README does not link to %s", page)
		}
	}
}

func TestPagesThatTheCodeNamesExist(t *testing.T) {
	checkout := os.DirFS(testenv.Root(t))
	must(t, fs.WalkDir(checkout, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "dist", "node_modules"}, entry.Name()):
			return fs.SkipDir
		case !slices.Contains([]string{".go", ".yaml", ".tpl", ".txt"}, path.Ext(file)):
			return nil
		}
		text, err := fs.ReadFile(checkout, file)
		for _, named := range pageInCode.FindAllString(string(text), -1) {
			page, anchor, _ := strings.Cut(named, "#")
			resolve(t, file, page, anchor)
		}
		return err
	}))
}
