package yamltree

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
	"go.yaml.in/yaml/v4/plugin/loaderlimits"
	"go.yaml.in/yaml/v4/plugin/tabindent"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// The limits of a document.
const (
	// MaxBytes is also the most that a Kubernetes ConfigMap holds.
	MaxBytes = 1 << 20
	maxDepth = 16
	// maxValues and maxTextBytes count an alias as all that it stands for.
	maxValues    = 100_000
	maxTextBytes = 2 * MaxBytes
)

// QuoteIt is the cure for an expression that YAML has taken for its own syntax.
const QuoteIt = "put the whole expression in single quotes"

var errTooDeep = fmt.Errorf("values nest more than %d levels deep", maxDepth)

// Parse reads UTF-8, or UTF-16 with a byte order mark. An empty document is a Null node. The error is an *Error.
func Parse(data []byte) (*Node, error) {
	if len(data) > MaxBytes {
		return nil, errorAt(1, "the file is larger than the limit of %d bytes", MaxBytes)
	}
	text, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	root, err := onlyDocument(text)
	if err != nil {
		return nil, err
	}
	if root == nil {
		return &Node{Kind: Null, Line: 1}, nil
	}
	return new(resolver).resolve(root, 0)
}

func toUTF8(data []byte) (string, error) {
	data, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err != nil {
		return "", errorAt(1, "%w; save the file as UTF-8", err)
	}
	if i := bytes.IndexFunc(data, func(r rune) bool { return r == utf8.RuneError || r == 0 }); i >= 0 {
		return "", errorAt(1+bytes.Count(data[:i], []byte("\n")), "this is neither UTF-8 nor UTF-16 with a byte order mark; save the file as UTF-8")
	}
	return string(data), nil
}

// onlyDocument passes over empty documents, such as a final --- leaves, and returns nil if there is no other.
func onlyDocument(text string) (root *yaml.Node, err error) {
	limits := loaderlimits.New(loaderlimits.DepthFunc(func(depth int, _ *yaml.DepthContext) error {
		if depth > maxDepth {
			return errTooDeep
		}
		return nil
	}))
	loader, err := yaml.NewLoader(strings.NewReader(text), yaml.WithPlugin(limits, tabindent.New()))
	for err == nil {
		var document yaml.Node
		switch err = loader.Load(&document); {
		case err != nil || len(document.Content) == 0 || isEmpty(document.Content[0]):
		case root != nil:
			return nil, errorAt(document.Line, "a second YAML document starts here; the file must have only one")
		default:
			root = document.Content[0]
		}
	}
	if errors.Is(err, io.EOF) {
		return root, nil
	}
	return nil, syntaxError(err, text)
}

func isEmpty(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

// pastedIn finds what is easily pasted into a file and is no YAML, in the lines just up to a fault.
func pastedIn(text string, faultLine int) (line int, cure string) {
	const reach = 2
	for content := range strings.Lines(text) {
		line++
		switch content = strings.TrimLeft(content, " \t"); {
		case line < faultLine-reach || line > faultLine:
		case strings.HasPrefix(content, "```"):
			return line, "remove the Markdown fence"
		case strings.HasPrefix(content, "//"):
			return line, "a comment starts with #, not //"
		case strings.HasPrefix(content, "\u00a0") || strings.Contains(content, ":\u00a0"):
			return line, "replace the no-break space (U+00A0) with a plain one"
		}
	}
	return 0, ""
}

func syntaxError(err error, text string) error {
	fault, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return errorAt(1, "not valid YAML: %w", err)
	}
	line := fault.Mark.Line
	advice := "check the indentation and the brackets, and if the line has an expression, " + QuoteIt
	if at, cure := pastedIn(text, line); cure != "" {
		return errorAt(at, "not valid YAML: %s", cure)
	}
	switch {
	case errors.Is(err, errTooDeep):
		return errorAt(line, "%w", errTooDeep)
	case fault.Stage == yaml.ReaderStage:
		line, advice = 1+strings.Count(text[:min(fault.Mark.Index, len(text))], "\n"), "remove the character"
	case fault.ContextMark.Line > 0 && fault.ContextMark.Line < line:
		advice = fmt.Sprintf("it is in what starts on line %d; %s", fault.ContextMark.Line, advice)
	}
	return errorAt(line, "not valid YAML: %.200s; %s", fault.Message, advice)
}
