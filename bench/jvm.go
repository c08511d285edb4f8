package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"strings"
)

// jvm is a running streams/Main.java.
type jvm struct {
	*process
	commands io.Writer
	answers  *bufio.Reader
}

// jars returns the classpath of Kafka, which follows whatever the script has to say about fetching it.
func (r *rig) jars(ctx context.Context) (string, error) {
	out, err := r.servers(ctx, "classpath")
	return out[strings.LastIndexByte(out, '\n')+1:], err
}

// compileJava builds the Kafka Streams contestants, the first time.
func (r *rig) compileJava(ctx context.Context) error {
	if r.classpath != "" {
		return nil
	}
	jars, err := r.jars(ctx)
	if err != nil {
		return err
	}
	sources, _ := filepath.Glob(filepath.Join(r.root, "bench", "streams", "*.java"))
	flags := []string{"-J-XX:TieredStopAtLevel=1", "-proc:none", "-Xlint:all,-path,-classfile", "-Werror", "-cp", jars, "-d", r.path("classes")}
	if _, err := r.command(ctx, "javac", append(flags, sources...)...); err != nil {
		return err
	}
	r.classpath = r.path("classes") + ":" + jars
	return nil
}

// startJVM starts one that lives until the end of the part. A quick run keeps its first for all parts and setups.
func (r *rig) startJVM(ctx context.Context, flags ...string) (*jvm, error) {
	if r.quick && len(r.jvms) > 0 {
		return r.jvms[0], nil
	}
	if err := r.compileJava(ctx); err != nil {
		return nil, err
	}
	cmd := exec.Command("java", append(flags,
		"-XX:-UseDynamicNumberOfCompilerThreads", // the CPU time of a thread that has ended could not be taken off
		"-XX:+ExitOnOutOfMemoryError", "-XX:+DisplayVMOutputToStderr", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
		"-Djava.io.tmpdir="+r.dir, "-cp", r.classpath, "Main")...)
	commands, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	answers, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p, err := start(cmd, r.path(fmt.Sprintf("java-%d.log", len(r.jvms))))
	if err != nil {
		return nil, err
	}
	j := &jvm{process: p, commands: commands, answers: bufio.NewReader(answers)}
	r.jvms = append(r.jvms, j)
	return j, nil
}

func (r *rig) killJVMs() {
	for _, j := range r.jvms {
		j.kill()
	}
	r.jvms = nil
}

// ask sends a command and returns the answer.
func (j *jvm) ask(ctx context.Context, words ...string) (answer string, err error) {
	defer context.AfterFunc(ctx, j.kill)()
	if _, err = fmt.Fprintln(j.commands, strings.Join(words, "\t")); err == nil {
		answer, err = j.answers.ReadString('\n')
	}
	if err != nil {
		return "", j.explain(fmt.Errorf("no answer to %s: %w", words[0], err))
	}
	return answer, nil
}
