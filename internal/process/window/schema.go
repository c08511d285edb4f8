package window

import (
	"fmt"
	"math"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// AppendSchema encodes the settings that stored rankers depend on.
func (s *Spec) AppendSchema(dst []byte) []byte {
	dst = wire.AppendInts(dst, wire.Bool(s.Count), s.TickMs, s.Horizon, s.Aggregates[0].MaxError, int64(s.Aggregates[0].Scale))
	return wire.AppendWord(dst, math.Float64bits(s.Aggregates[0].MaxShare))
}

// ReadSchema decodes what AppendSchema wrote. The result has one window, the horizon, and is enough to open the keys.
func ReadSchema(r *wire.Reader) Spec {
	s := Spec{Set: measure.OneSum(0, 0, 0), Count: r.Int() != 0}
	r.Ints(&s.TickMs, &s.Horizon, &s.Aggregates[0].MaxError)
	s.Aggregates[0].Scale = int(r.Int())
	s.Aggregates[0].MaxShare = math.Float64frombits(r.Word())
	s.EmitEveryMs, s.Windows = s.TickMs, []Window{{Name: "horizon", Length: s.Horizon}}
	return s
}

// ServedBy returns nil if state kept under stored can answer for s, and otherwise which setting is in the way.
func (s *Spec) ServedBy(stored *Spec) error {
	switch {
	case s.Count != stored.Count:
		kind := map[bool]string{true: "count", false: "time"}
		return fmt.Errorf("SLIDESUM_WINDOWS has %s windows, but the stored state is for %s windows", kind[s.Count], kind[stored.Count])
	case !s.Count && s.TickMs != stored.TickMs:
		return fmt.Errorf("SLIDESUM_TICK is %s, but the stored state has ticks of %s", span(s.TickMs), span(stored.TickMs))
	case s.Horizon > stored.Horizon:
		return fmt.Errorf("SLIDESUM_HORIZON (by default the largest of SLIDESUM_WINDOWS) is %s, but the stored state reaches back only %s",
			s.horizonText(), stored.horizonText())
	case s.Aggregates[0].MaxError < stored.Aggregates[0].MaxError || s.Aggregates[0].MaxShare < stored.Aggregates[0].MaxShare:
		return fmt.Errorf("SLIDESUM_MAX_ERROR is %s, but the stored state is only good to %s", s.errorText(), stored.errorText())
	case s.Aggregates[0].Scale != stored.Aggregates[0].Scale:
		return fmt.Errorf("SLIDESUM_VALUE_SCALE is %d, but the stored sums have %d decimal places", s.Aggregates[0].Scale, stored.Aggregates[0].Scale)
	}
	return nil
}

func (s *Spec) horizonText() string {
	if s.Count {
		return fmt.Sprintf("%d events", s.Horizon)
	}
	return span(s.Horizon * s.TickMs).String()
}

func (s *Spec) errorText() string {
	if s.Aggregates[0].MaxShare > 0 {
		return fmt.Sprintf("%.6g%%", 100*s.Aggregates[0].MaxShare)
	}
	return fmt.Sprint(s.Aggregates[0].MaxError)
}
