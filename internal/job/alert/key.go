package alert

import (
	"fmt"
	"sync"

	"github.com/slidesum/slidesum/internal/job/expr"
	"github.com/slidesum/slidesum/internal/job/measure"
)

// keyRecord gives a program the key's columns, by the slots of measure.Set.KeyPart.
type keyRecord struct {
	set *measure.Set
	key []byte
	env expr.Env
}

var keyRecords = sync.Pool{New: func() any {
	r := new(keyRecord)
	r.env.Record = r
	return r
}}

func (r *keyRecord) Field(slot int) (expr.Kind, []byte) {
	text, rest := r.key, r.key
	for range slot - measure.WholeKey {
		text, rest = r.set.CutKeyPart(rest)
	}
	return expr.KindText, text
}

func (*keyRecord) Item(int, int) (expr.Value, int, bool) { return expr.Value{}, 0, false }

// keyTest compiles a condition that reads only the key. One that fails, as port > 80 does for a word, is open.
func (c *compiler) keyTest(n *expr.Node) (judgeFunc, error) {
	if n.Op == expr.OpField {
		return nil, fmt.Errorf(`%s is text, not a condition; compare it with something, as in %[1]s == "true"`, n)
	}
	set := &c.set
	program := expr.Of(n).Compile(set.KeyPart)
	c.meaning = fmt.Appendf(c.meaning, "[key %q", n)
	return func(key []byte, _ []Range) Verdict {
		r := keyRecords.Get().(*keyRecord)
		r.set, r.key = set, key
		holds, err := program.Holds(&r.env)
		r.env.Reset()
		r.key = nil
		keyRecords.Put(r)
		switch {
		case err != nil:
			return Open
		case holds:
			return True
		}
		return False
	}, nil
}
