package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// ticksPerSecond is USER_HZ, the unit of CPU times under /proc.
	ticksPerSecond = 100
	pollEvery      = 10 * time.Millisecond
	shownLogLines  = 15
)

// process is a running contestant.
type process struct {
	cmd     *exec.Cmd
	logPath string
	started time.Time
	// exited is closed when the process has been waited for, which sets err.
	exited chan struct{}
	err    error
	// peakBytes follows VmHWM. The peak in rusage will not do: a child inherits it from this large process.
	peakBytes  atomic.Int64
	terminated sync.Once
}

// start sends the command's standard error to a file.
func start(cmd *exec.Cmd, logPath string) (*process, error) {
	log, err := os.Create(logPath)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	cmd.Stderr = log
	p := &process{cmd: cmd, logPath: logPath, started: time.Now(), exited: make(chan struct{})}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

func (p *process) pid() int { return p.cmd.Process.Pid }

// watchPeak keeps peakBytes up to date until the process ends.
func (p *process) watchPeak() {
	for {
		select {
		case <-p.exited:
			return
		case <-time.After(pollEvery):
			p.peakBytes.Store(max(p.peakBytes.Load(), peakBytesOf(p.pid())))
		}
	}
}

// await polls done for as long as the process lives.
func (p *process) await(ctx context.Context, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return p.explain(context.Cause(ctx))
		case <-p.exited:
			return p.explain(fmt.Errorf("it ended early: %v", p.cmd.ProcessState))
		case <-time.After(pollEvery):
		}
	}
}

// wait returns an error unless the process exits with 0.
func (p *process) wait() error {
	if <-p.exited; p.err != nil {
		return p.explain(p.err)
	}
	return nil
}

// terminate sends SIGTERM once, since a second one would cut the shutdown short.
func (p *process) terminate() {
	p.terminated.Do(func() { _ = p.cmd.Process.Signal(syscall.SIGTERM) })
}

func (p *process) stop() error {
	p.terminate()
	return p.wait()
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// totalCPU is the CPU time of a process that has ended.
func (p *process) totalCPU() float64 {
	return (p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()).Seconds()
}

func (p *process) explain(err error) error {
	log, _ := os.ReadFile(p.logPath)
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return fmt.Errorf("%s: %w; its log ends:\n%s", filepath.Base(p.cmd.Path), err, strings.Join(lines[max(0, len(lines)-shownLogLines):], "\n"))
}

// readStat returns the name and the CPU seconds in a stat file, or nothing if its process is gone.
func readStat(path string) (name string, own, children float64) {
	text, _ := os.ReadFile(path)
	opening, closing := strings.IndexByte(string(text), '('), strings.LastIndexByte(string(text), ')')
	if opening < 0 || closing < 0 {
		return "", 0, 0
	}
	const utime = 11 // among the fields after the name; stime, cutime and cstime follow
	ticks := numbers(strings.Fields(string(text[closing+1:]))[utime : utime+4])
	return string(text[opening+1 : closing]), (ticks[0] + ticks[1]) / ticksPerSecond, (ticks[2] + ticks[3]) / ticksPerSecond
}

func numbers(fields []string) []float64 {
	values := make([]float64, len(fields))
	for i, field := range fields {
		values[i], _ = strconv.ParseFloat(field, 64)
	}
	return values
}

func cpuOf(pid int) float64 {
	_, own, _ := readStat(fmt.Sprintf("/proc/%d/stat", pid))
	return own
}

// compilerCPUOf is the CPU time of a JVM's just-in-time compilers.
func compilerCPUOf(pid int) (total float64) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid))
	for _, path := range threads {
		if name, own, _ := readStat(path); strings.Contains(name, " CompilerThre") {
			total += own
		}
	}
	return total
}

// fieldOf returns what follows the label on the first line of a file that starts with it.
func fieldOf(path, label string) string {
	text, _ := os.ReadFile(path)
	return fieldIn(string(text), label)
}

func fieldIn(text, label string) string {
	for line := range strings.Lines(text) {
		if rest, ok := strings.CutPrefix(line, label); ok {
			return strings.Trim(rest, ": \t\r\n")
		}
	}
	return ""
}

func kilobytesIn(path, label string) int64 {
	kB, _ := strconv.ParseInt(strings.TrimSuffix(fieldOf(path, label), " kB"), 10, 64)
	return kB << 10
}

func peakBytesOf(pid int) int64 { return kilobytesIn(fmt.Sprintf("/proc/%d/status", pid), "VmHWM") }

// resetPeak lowers a process's VmHWM to what is resident now.
func resetPeak(pid int) error {
	return os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", pid), []byte("5"), 0)
}
