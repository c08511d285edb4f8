package expr

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/slidesum/slidesum/internal/base/decimal"
)

// Kind is the type of a value.
type Kind uint8

// The kinds.
const (
	KindNil Kind = iota
	KindBool
	KindNumber
	KindText
	KindList
	KindObject
	// KindInvalid is a field that cannot be read, or the result of an operation that failed.
	KindInvalid
)

func (k Kind) String() string {
	return [...]string{"nil", "a boolean", "a number", "text", "an array", "an object", "unreadable"}[k]
}

// Value is a field of a record, or a result. The zero value is nil.
type Value struct {
	Kind Kind
	// Text is the text itself, true or false, or a number as the record spells it. A computed number has none.
	// For an invalid field it finishes a sentence about the field.
	Text []byte
	// number is a computed number, or the slot of a list.
	number decimal.Number
}

var trueText, falseText = []byte("true"), []byte("false")

func boolValue(b bool) Value {
	if b {
		return Value{Kind: KindBool, Text: trueText}
	}
	return Value{Kind: KindBool, Text: falseText}
}

func numberValue(n decimal.Number) Value { return Value{Kind: KindNumber, number: n} }

// Record gives programs the fields of one record, by the slots that Compile was told.
type Record interface {
	// Field returns the Kind and the Text of a Value. Apart, they stay in registers.
	Field(slot int) (Kind, []byte)
	// Item returns the member of a list that is at a position, and the position of the next. The first is at 0, and
	// it returns false past the last.
	Item(slot, at int) (v Value, next int, ok bool)
}

// Env is what programs run in. It is not safe for concurrent use.
type Env struct {
	Record Record
	// text holds computed text until Reset.
	text []byte
	// err is the first failure of the running program. Once it is set, results mean nothing.
	err error
}

// Reset reuses the memory of the texts that programs have returned.
func (env *Env) Reset() { env.text = env.text[:0] }

// keep takes env.text with something appended, and returns what was appended.
func (env *Env) keep(extended []byte) []byte {
	start := len(env.text)
	env.text = extended
	return extended[start:]
}

func (env *Env) fail(format string, args ...any) Value {
	if env.err == nil {
		env.err = fmt.Errorf(format, args...)
	}
	return Value{Kind: KindInvalid}
}

// maxQuotedBytes is how much of a record's text an error repeats.
const maxQuotedBytes = 64

// describe says what a value is, for an error.
func (v Value) describe() string {
	text := string(v.Text[:min(len(v.Text), maxQuotedBytes)])
	if len(v.Text) > maxQuotedBytes {
		text += "..."
	}
	switch {
	case v.Kind == KindText:
		return "the text " + strconv.Quote(text)
	case v.Kind == KindBool || v.Kind == KindNumber && text != "":
		return text
	}
	return v.Kind.String()
}

// asNumber reads a number, or text that spells one.
func (v Value) asNumber() (decimal.Number, error) {
	switch {
	case v.Kind == KindNumber && v.Text == nil:
		return v.number, nil
	case v.Kind == KindNumber || v.Kind == KindText:
		return decimal.ParseNumber(v.Text)
	}
	return decimal.Number{}, decimal.ErrNotNumber
}

// number returns the value of n as a number. It returns false for nil and on failure.
func (env *Env) number(n *Node, v Value) (decimal.Number, bool) {
	if v.Kind == KindNil {
		return decimal.Number{}, false
	}
	x, err := v.asNumber()
	switch {
	case err == nil:
		return x, true
	case errors.Is(err, decimal.ErrDigits):
		env.fail("%s is %w", n.brief(), err)
	default:
		env.fail("%s is %s, not a number", n.brief(), v.describe())
	}
	return x, false
}

// textOf returns the value of n as text, a number in its canonical spelling. It returns false for nil and on failure.
func (env *Env) textOf(n *Node, v Value) ([]byte, bool) {
	switch v.Kind {
	case KindNil:
		return nil, false
	case KindText, KindBool:
		return v.Text, true
	case KindNumber:
		x, ok := env.number(n, v)
		return env.keep(x.Append(env.text)), ok
	}
	env.fail("%s is %s, not text or a number", n.brief(), v.describe())
	return nil, false
}
