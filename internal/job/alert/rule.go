// Package alert says what a job's alerts are, and judges their conditions on bounds.
package alert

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

// Range is what is known of one aggregate in one window. The ends of int64 stand for unknown bounds.
type Range struct {
	// Lo is above Hi for the min or max of no events.
	Lo, Hi int64
	// MaybeEmpty says that it may be the min or max of no events, whatever the bounds.
	MaybeEmpty bool
}

// Condition is a compiled when or until. It is safe for concurrent use.
type Condition struct {
	// ID is a hash of what the condition means.
	ID uint64
	// Inputs lists, in order, the elements that Judge reads. They are numbered as in event.Row.Sums.
	Inputs []int
}
