package main

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/testjob"
)

func TestVerifyAuditsEachJobOfAFile(t *testing.T) {
	job := testjob.New(t, testenv.New(t), 1, "WINDOWS=1m", "EMIT_EVERY=1s")
	ran, path := job.Group(), filepath.Join(t.TempDir(), "jobs.yaml")
	write := func(others string) {
		text := fmt.Appendf(nil, "jobs:\n%s  %s: {where: n > 1, measures: {most: {max: n}}}\n", others, ran)
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("")
	job.Send(`a:{"n":1}`, `a:{"n":2}`)
	job.With("JOB_FILE=" + path).Drain()

	write("  " + ran + "-new: {measures: {events: {count: true}}}\n")
	environ := job.With("GROUP=").Environ
	launch(t, environ, "", "verify", "--job", path, "--group", ran).ends(0, "1 filtered", "No differences.")
	launch(t, environ, "", "verify", "--job", path, "--json").ends(exitFailure, "job "+ran+"-new: there is no output topic", `{"job":"`+ran+`","events":1,`)
}
