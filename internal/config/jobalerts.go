package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/slidesum/slidesum/internal/base/duration"
	"github.com/slidesum/slidesum/internal/config/yamltree"
	"github.com/slidesum/slidesum/internal/job/alert"
	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/process/window"
)

const (
	maxAlerts     = 32
	maxLabels     = 16
	maxLabelBytes = 256
	defaultExpire = 7 * duration.Day
)

var (
	alertName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,63}$`)
	// labelName leaves out the names that start with two underscores, which Prometheus keeps for itself.
	labelName = regexp.MustCompile(`^([A-Za-z]|_[A-Za-z0-9])[A-Za-z0-9_]{0,62}$`)
	// ownLabels tell one firing alert from another in Alertmanager.
	ownLabels = []string{"alertname", "job", "key", "partition"}
)

// parseAlerts takes nil for a job with no alerts. It needs the spec's columns.
func parseAlerts(list *yamltree.Node, spec *window.Spec) (rules []alert.Rule, err error) {
	switch {
	case list == nil || len(list.Members) == 0:
		return nil, nil
	case spec.Count:
		return nil, list.Errorf("%w", needsTimeWindows("alerts"))
	case len(list.Members) > maxAlerts:
		return nil, list.Errorf("there are %d alerts, and the limit is %d", len(list.Members), maxAlerts)
	}
	for _, entry := range list.Members {
		rule, err := parseAlert(entry, spec)
		if fault, ok := errors.AsType[*yamltree.Error](err); ok {
			fault.Cause = fmt.Errorf("alert %.80q: %w", entry.Name, fault.Cause)
			return nil, fault
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// parseAlert's error is a *yamltree.Error.
func parseAlert(n *yamltree.Node, spec *window.Spec) (alert.Rule, error) {
	rule := alert.Rule{Name: n.Name, ExpireMs: defaultExpire.Milliseconds()}
	if err := alertGrammar.check(n); err != nil {
		return rule, err
	}
	switch {
	case !alertName.MatchString(n.Name):
		return rule, n.Errorf("a name has up to 64 ASCII letters, digits, '_', '.' and '-', and does not start with one of the last two")
	case n.Get("when") == nil:
		return rule, n.Errorf("it needs when, a condition on the columns of a row")
	}
	return rule, cmp.Or(
		parseCondition(&rule.When, n.Get("when"), spec), parseCondition(&rule.Until, n.Get("until"), spec),
		parseMs(&rule.ForMs, n.Get("for")), parseMs(&rule.HoldMs, n.Get("hold")), parseMs(&rule.ExpireMs, n.Get("expire")),
		parseLabels(&rule.Labels, n.Get("labels")),
	)
}

// parseCondition does nothing if the entry is absent.
func parseCondition(into **alert.Condition, entry *yamltree.Node, spec *window.Spec) error {
	if entry == nil {
		return nil
	}
	_, err := parseExpression(entry, entry.Name, func(e *expr.Expr) (err error) {
		*into, err = alert.Compile(e, &spec.Set, spec.Names())
		return err
	})
	return err
}

// parseMs reads a duration, and does nothing if the entry is absent.
func parseMs(ms *int64, entry *yamltree.Node) error {
	if entry == nil {
		return nil
	}
	d, err := duration.Parse(strings.TrimSpace(entry.Text))
	switch {
	case err != nil:
		return entry.Errorf("%s: %w", entry.Name, err)
	case d%time.Millisecond != 0 || d > maxDuration:
		return entry.Errorf("%s is %.40s; it must be whole milliseconds, up to %s", entry.Name, entry.Text, duration.Format(maxDuration))
	}
	*ms = d.Milliseconds()
	return nil
}

// parseLabels does nothing if the entry is absent.
func parseLabels(into *map[string]string, list *yamltree.Node) error {
	if list == nil {
		return nil
	}
	if len(list.Members) > maxLabels {
		return list.Errorf("there are %d labels, and the limit is %d", len(list.Members), maxLabels)
	}
	*into = map[string]string{}
	for _, label := range list.Members {
		switch {
		case !labelName.MatchString(label.Name):
			return label.Errorf("the label %.80q needs a name of up to 63 ASCII letters, digits and '_' that starts with neither a digit nor __", label.Name)
		case slices.Contains(ownLabels, label.Name):
			return label.Errorf("every alert has the labels %s already; give %s another name", strings.Join(ownLabels, ", "), label.Name)
		case label.Kind != yamltree.Scalar || label.Text == "" || len(label.Text) > maxLabelBytes:
			return label.Errorf("the label %s must be a text of 1 to %d bytes", label.Name, maxLabelBytes)
		}
		(*into)[label.Name] = label.Text
	}
	return nil
}
