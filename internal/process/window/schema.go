package window

import (
	"errors"
	"fmt"
	"math"

	"github.com/slidesum/slidesum/internal/base/wire"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// Version is that of the position, the schema and the pieces that this build writes.
const Version = 2

// AppendSchema encodes the settings that stored state depends on.
func (s *Spec) AppendSchema(dst []byte) []byte {
	dst = wire.AppendInts(dst, wire.Bool(s.Count), s.TickMs, s.Horizon)
	for _, a := range s.Aggregates {
		dst = wire.AppendWord(wire.AppendInts(dst, a.MaxError, int64(a.Scale)), math.Float64bits(a.MaxShare))
		dst = wire.AppendInts(wire.AppendBytes(dst, []byte(a.Kind)), int64(a.Limit))
	}
	return dst
}

// ReadSchema decodes what AppendSchema wrote at pos. The result has one window, the horizon, and is enough to open the keys.
func ReadSchema(r *wire.Reader, version int64, pos *Position) Spec {
	s := Spec{Count: r.Int() != 0, Keying: pos.Keying}
	r.Ints(&s.TickMs, &s.Horizon)
	for _, section := range pos.Sections {
		a := measure.Aggregate{Kind: measure.Sum, ID: section.ID, MaxError: r.Int(), Scale: int(r.Int()), MaxShare: math.Float64frombits(r.Word())}
		if version > 1 {
			a.Kind, a.Limit = measure.Kind(r.Bytes()), int(r.Int())
		}
		s.Aggregates = append(s.Aggregates, a)
	}
	if s.FromSettings() {
		s.Set = measure.OneSum(s.Aggregates[0].Scale, s.Aggregates[0].MaxError, s.Aggregates[0].MaxShare)
	}
	s.EmitEveryMs, s.Windows = s.TickMs, []Window{{Name: "horizon", Length: s.Horizon}}
	return s
}

// Continues returns nil if s can go on from a commit at pos, and otherwise what is in the way.
func (s *Spec) Continues(pos *Position) error {
	switch {
	case s.Keying != pos.Keying && (pos.Keying != 0 || !s.PlainKeying):
		return errors.New("the job's key or where is not the one that its state was kept under")
	case pos.Zone != 0 && s.zoneID() != 0 && pos.Zone != s.zoneID():
		return errors.New("SLIDESUM_TIME_ZONE (time_zone) is not the one that the stored days, weeks or months were kept in")
	case s.FromSettings() && sectionFor(&s.Aggregates[0], pos.Sections) < 0:
		return errors.New("the state was kept for the measures of a job file (SLIDESUM_JOB_FILE)")
	}
	return nil
}

// ServedBy returns nil if state kept under stored can answer for s, and otherwise which setting is in the way. A
// job file's aggregate that it cannot answer for is in nobody's way: it begins anew.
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
	case !s.FromSettings() || !stored.FromSettings():
		return nil
	}
	switch own, kept := &s.Aggregates[0], &stored.Aggregates[0]; {
	case own.Scale != kept.Scale:
		return fmt.Errorf("SLIDESUM_VALUE_SCALE is %d, but the stored sums have %d decimal places", own.Scale, kept.Scale)
	case !servedBy(own, kept):
		return fmt.Errorf("SLIDESUM_MAX_ERROR is %s, but the stored state is only good to %s", errorText(own), errorText(kept))
	}
	return nil
}

func servedBy(a, stored *measure.Aggregate) bool {
	return a.Scale == stored.Scale && a.MaxError >= stored.MaxError && a.MaxShare >= stored.MaxShare && a.Limit <= stored.Limit
}

func (s *Spec) horizonText() string {
	if s.Count {
		return fmt.Sprintf("%d events", s.Horizon)
	}
	return span(s.Horizon * s.TickMs).String()
}

func errorText(a *measure.Aggregate) string {
	if a.MaxShare > 0 {
		return fmt.Sprintf("%.6g%%", 100*a.MaxShare)
	}
	return fmt.Sprint(a.MaxError)
}
