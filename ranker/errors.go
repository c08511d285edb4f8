package ranker

import "errors"

// The package's errors wrap these; test for them with [errors.Is].
var (
	// ErrRange reports a parameter or an element outside its documented range.
	ErrRange = errors.New("out of range")
	// ErrSealed reports an Add at a position that a [Series] has sealed, and that its Lateness does not cover.
	ErrSealed = errors.New("position is sealed")
	// ErrOverflow reports an Add that could take a window's bounds out of int64.
	ErrOverflow = errors.New("sum would overflow int64")
	// ErrCorrupt reports bytes that no encoder of this package wrote.
	ErrCorrupt = errors.New("corrupt encoding")
	// ErrTooNew reports bytes in a format version later than this build reads.
	ErrTooNew = errors.New("encoding is too new")
)
