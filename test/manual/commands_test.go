package manual

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

// The tests of slidesum demo run that job, and see its alert fire and resolve.
func TestTheReadmeShowsTheJobThatItRuns(t *testing.T) {
	if job := blocksOf(readPage(t, "README.md"))[0].text; !strings.HasSuffix(readPage(t, "examples/demo.yaml"), "\n"+job) {
		t.Errorf("examples/demo.yaml differs from the README's job:\n%s", job)
	}
}

func TestCommandsPrintWhatThePagesShow(t *testing.T) {
	for _, program := range []string{"bash", "curl"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip(err)
		}
	}
	path := os.Getenv("PATH")
	for _, command := range []string{"./cmd/consumer", "./cmd/slidesum"} {
		path = filepath.Dir(servers.Build(t, command)) + string(os.PathListSeparator) + path
	}
	t.Setenv("PATH", path)

	t.Run("tutorial", func(t *testing.T) {
		// The servers are private, because the page names its own topics.
		env, api := testenv.Embedded(t), servers.FreeAddr(t)
		t.Setenv("SLIDESUM_HTTP_ADDR", api)
		here := strings.NewReplacer("localhost:9092", env.Brokers[0], "redis://localhost:6379", env.RedisURL, "localhost:8080", api)
		page := here.Replace(readPage(t, "docs/tutorial.md"))
		t.Chdir(t.TempDir())
		follow(t, page)
	})
	t.Run("recipes", func(t *testing.T) {
		t.Setenv("SLIDESUM_HTTP_ADDR", "127.0.0.1:0")
		page, dir := readPage(t, "examples/README.md"), t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(t), "examples"))))
		t.Chdir(dir)
		follow(t, page)
	})
}

// follow does what a page says, in the working directory. It saves each yaml block under the name in its first line, and
// runs each sh block, with the exports of those before. A text block is what the block before it prints.
func follow(t *testing.T, page string) {
	blocks, exports, compared := blocksOf(page), "", 0
	for i, b := range blocks {
		switch {
		case b.language == "yaml":
			name, _, _ := strings.Cut(strings.TrimPrefix(b.text, "# "), "\n")
			must(t, os.WriteFile(name, []byte(b.text), 0o600))
		case b.language == "text" && i > 0 && blocks[i-1].language == "sh":
			compared++
		case b.language != "sh":
			t.Fatalf("this block is neither a file, a command nor its output:\n%s", b.text)
		case strings.HasSuffix(b.text, "&\n"):
			script := exports + "exec " + strings.TrimSuffix(b.text, "&\n")
			servers.Start(t, servers.Command{Name: b.text, Args: []string{"bash", "-c", script}})
		default:
			shown := "…\n"
			if i+1 < len(blocks) && blocks[i+1].language == "text" {
				shown = blocks[i+1].text
			}
			run(t, exports, b.text, shown)
			exports += strings.Join(regexp.MustCompile(`(?m)^export .*\n`).FindAllString(b.text, -1), "")
		}
	}
	if compared == 0 {
		t.Error("the page shows no output")
	}
}

// run holds a command's standard output to what is shown. It repeats a query until it agrees, as a reader would who
// finds the operator still catching up.
func run(t *testing.T, exports, command, shown string) {
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	isQuery := strings.HasPrefix(command, "slidesum query ") || strings.HasPrefix(command, "curl ")
	for want, deadline := patternOf(shown), time.Now().Add(testenv.Patience/2); ; time.Sleep(100 * time.Millisecond) {
		var stderr strings.Builder
		cmd := exec.CommandContext(ctx, "bash", "-e", "-o", "pipefail", "-c", exports+command)
		cmd.Stderr, cmd.WaitDelay = &stderr, time.Second
		stdout, err := cmd.Output()
		if err == nil && want.Match(stdout) {
			return
		}
		if !isQuery || time.Now().After(deadline) {
			t.Fatalf("%sended with %v, and printed\n%s%s\nbut the page shows\n%s", command, err, stdout, &stderr, shown)
		}
	}
}

// patternOf reads an ellipsis as any text within a line, or as any lines if it stands alone.
func patternOf(shown string) *regexp.Regexp {
	pattern := regexp.MustCompile(`(?m)^…\n`).ReplaceAllLiteralString(regexp.QuoteMeta(shown), `(.*\n)*`)
	return regexp.MustCompile("^" + strings.ReplaceAll(pattern, "…", ".*") + "$")
}
