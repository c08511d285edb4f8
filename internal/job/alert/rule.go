// Package alert says what a job's alerts are, and judges their conditions on bounds.
package alert

import (
	"github.com/slidesum/slidesum/internal/base/event"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Rule is one entry of a job's alerts.
type Rule struct {
	Name string
	// Until is nil if the alert resolves when When is certainly false.
	When, Until             *Condition
	ForMs, HoldMs, ExpireMs int64
	// Labels go to Alertmanager.
	Labels map[string]string
}

// Verdict is what bounds say of a condition.
type Verdict uint8

// The verdicts. True and False are certain.
const (
	Open Verdict = iota
	False
	True
)

// Range is what is known of one aggregate in one window.
type Range = measure.Range

// RangeOf returns the range of a row's bounds. That of event.Empty has Lo above Hi. That of event.Unknown is the widest
// and may be empty, and leaves open every comparison that depends on it.
func RangeOf(s event.Sum) Range { return measure.RangeOf(s) }

func (v Verdict) not() Verdict { return [...]Verdict{Open: Open, False: True, True: False}[v] }
