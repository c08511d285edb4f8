package main

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
)

const exitFailure, exitMisuse = 1, 2

// process is one run of the tools in memory.
type process struct {
	t              *testing.T
	args           []string
	stdout, stderr testenv.Output
	interrupt      context.CancelFunc
	code           chan int
}

func launch(t *testing.T, environ map[string]string, stdin string, args ...string) *process {
	ctx, cancel := context.WithCancel(t.Context())
	p := &process{t: t, args: args, interrupt: cancel, code: make(chan int, 1)}
	go func() { p.code <- run(ctx, invocation{args, environ, strings.NewReader(stdin), &p.stdout, &p.stderr}) }()
	return p
}

// ends waits for the exit code, and checks it and that the output holds each of the texts.
func (p *process) ends(code int, texts ...string) *process {
	p.t.Helper()
	got := <-p.code
	p.interrupt()
	output := p.stdout.String() + p.stderr.String()
	if got != code {
		p.t.Fatalf("%q exited %d, want %d:\n%s", p.args, got, code, output)
	}
	for _, text := range texts {
		if !strings.Contains(output, text) {
			p.t.Fatalf("%q did not print %q:\n%s", p.args, text, output)
		}
	}
	return p
}

func saveFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "events.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestUsageAndMistakes(t *testing.T) {
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"", exitMisuse, "Available Commands"},
		{"--help", 0, "tail "},
		{"help tail", 0, "--dead"},
		{"-help tail", 0, "--dead"},
		{"help tail --dead", 0, "--dead"},
		{"tail --h", 0, "--dead"},
		{"help tial", exitMisuse, "Did you mean this?\n\ttail"},
		{"tial", exitMisuse, "Did you mean this?\n\ttail"},
		{"-version", 0, "slidesum "},
		{"tail --deed", exitMisuse, "'slidesum tail --help'"},
		{"tail sums", exitMisuse, `"sums"`},
		{"tail", exitFailure, "SLIDESUM_BROKERS must be set"},
		{"tail -new -key -exit -count=1", exitFailure, "SLIDESUM_BROKERS must be set"},
		{"tail -key=k -new -exit", exitMisuse, "would print nothing"},
		{"plan -file -missing", exitFailure, " -missing"},
		{"query since --key -k --amount -5 -k 1", exitMisuse, "since takes no --k"},
		{"completion bash", 0, "__start_slidesum"},
		{"__complete query s", 0, "series\nsince\nsum\n"},
		{"__complete tail --de", 0, "--dead"},
	} {
		launch(t, nil, "", strings.Fields(c.args)...).ends(c.code, c.want)
	}
}
