package measure

import "fmt"

// AppendLayout adds text that differs between two sets whose rows differ for the same events. A job with no file adds none.
func (s *Set) AppendLayout(dst []byte) []byte {
	if s.FromSettings() {
		return dst
	}
	dst = fmt.Appendf(dst, " %q", s.KeyColumns)
	for _, a := range s.Aggregates {
		dst = fmt.Appendf(dst, " %x", a.ID)
	}
	for _, m := range s.Measures {
		dst = fmt.Appendf(dst, " %s=%s:%d:%d:", m.Name, m.Kind, m.Aggregate, m.count)
		if m.expression != nil {
			dst = append(dst, m.expression.String()...)
		}
	}
	return dst
}
