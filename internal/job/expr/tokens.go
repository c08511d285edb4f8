package expr

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser/lexer"
)

// keywords are the library's operators that are spelt as words, but for not. Where an operand belongs, each is a field.
var keywords = []string{"in", "or", "and", "matches", "contains", "startsWith", "endsWith", "let", "if", "else"}

// foreignLiterals would be read as fields that no record has.
var foreignLiterals = map[string]string{
	"True": "true", "TRUE": "true", "False": "false", "FALSE": "false", "None": "nil", "NULL": "nil", "Null": "nil", "NIL": "nil",
}

func isReserved(name string) bool {
	return slices.Contains(keywords, name) || foreignLiterals[name] != "" || slices.Contains([]string{"not", "true", "false", "nil", "null"}, name)
}

// foreignOperators gives the advice for what other languages put between two operands.
var foreignOperators = map[string]string{
	"and": "write and in lower case", "or": "write or in lower case", "in": "write in in lower case", "not": "write not in lower case",
	"is": "write == nil or != nil", "like": "write contains, startsWith, endsWith or matches", "between": "write low <= x <= high",
	"startswith": "write startsWith", "endswith": "write endsWith", "contains": "write contains", "matches": "write matches",
	"&": "write and", "|": "write or", "..": "write low <= x <= high", ";": "write one expression",
	"%": "the arithmetic is + - * /", "**": "the arithmetic is + - * /", "^": "the arithmetic is + - * /",
}

// tokens is a source, cut up. Locations count runes.
type tokens struct {
	source []rune
	list   []lexer.Token
}

func tokenize(source string) (*tokens, error) {
	list, err := lexer.Lex(file.NewSource(source))
	if err != nil {
		return nil, syntaxError(err)
	}
	t := &tokens{source: []rune(source), list: list[:len(list)-1]}
	end := 0
	for _, token := range list {
		if token.Kind == lexer.EOF {
			token.From = len(t.source)
		}
		if strings.Contains(string(t.source[end:max(end, token.From)]), "/") {
			return nil, errors.New("// and /* start a comment, which would hide the rest; divide with one /, and put comments in the YAML")
		}
		end = token.To
	}
	return t, nil
}

// masked returns the source as the library should see it, with every location kept. Numbers become 0, since it would
// round or refuse long ones. Functions and fields lose the names that it has meanings of its own for.
func (t *tokens) masked() (string, error) {
	masked := slices.Clone(t.source)
	afterOperand := false
	for i, token := range t.list {
		mask := func(first, rest rune) {
			for at := token.From; at < token.To; at++ {
				masked[at], first = first, rest
			}
		}
		if afterOperand {
			if err := t.checkOperator(i); err != nil {
				return "", err
			}
		}
		isName := token.Kind == lexer.Identifier || !afterOperand && token.Is(lexer.Operator, keywords...)
		switch {
		case token.Kind == lexer.Number:
			mask('0', ' ')
		case isName && (token.Kind == lexer.Operator || t.is(i+1, lexer.Bracket, "(")):
			mask('_', '_')
		case isName && token.Value == "NOT" && i+1 < len(t.list) && t.list[i+1].Kind == lexer.Identifier:
			return "", errors.New("NOT is no operator; write not in lower case")
		}
		if !token.Is(lexer.Operator, "not") {
			afterOperand = isName || token.Kind != lexer.Operator && !token.Is(lexer.Bracket, "(", "[", "{")
		} else if t.is(i-1, lexer.Operator, ".", "?.") {
			afterOperand = true
		}
	}
	return string(masked), nil
}

func (t *tokens) is(i int, kind lexer.Kind, values ...string) bool {
	return i >= 0 && i < len(t.list) && t.list[i].Is(kind, values...)
}

// checkOperator looks at a token that follows an operand.
func (t *tokens) checkOperator(i int) error {
	token := t.list[i]
	pair := token.Value
	if t.is(i+1, lexer.Operator) && t.list[i+1].From == token.To {
		pair += t.list[i+1].Value
	}
	respell := func(wrong, right string) error {
		return fmt.Errorf("%s is no operator; write `%.200s`", wrong, string(t.source[:token.From])+right+string(t.source[token.From+len(wrong):]))
	}
	if right := map[string]string{"===": "==", "!==": "!=", "<>": "!=", "=>": ">=", "=<": "<="}[pair]; right != "" && token.Kind == lexer.Operator {
		return respell(pair, right)
	}
	switch advice := foreignOperators[strings.ToLower(token.Value)]; {
	case token.Is(lexer.Operator, "="):
		return respell("=", "==")
	case token.Kind == lexer.Number && token.Value[0] == '.':
		return fmt.Errorf("an index goes in brackets; write [%s] for %s", token.Value[1:], token.Value)
	case advice != "" && (token.Kind == lexer.Identifier || token.Kind == lexer.Operator && !isReserved(token.Value)):
		return fmt.Errorf("%s is no operator; %s", token.Value, advice)
	case token.Kind == lexer.Identifier:
		return fmt.Errorf(`an operator is missing before %.80s at character %d; text goes in quotes, and a name with spaces in $value["..."]`, token.Value, token.From+1)
	}
	return nil
}

// index returns the index of the token at a location.
func (t *tokens) index(at file.Location) int {
	i, _ := slices.BinarySearchFunc(t.list, at.From, func(token lexer.Token, from int) int { return token.From - from })
	return min(i, len(t.list)-1)
}

// text returns the token at a location as it was before masking.
func (t *tokens) text(at file.Location) string { return t.list[t.index(at)].Value }

// closesBetween reports whether a parenthesis that was open at one location closes before another.
func (t *tokens) closesBetween(from, to file.Location) bool {
	open := 0
	for i := t.index(from); i < t.index(to) && open >= 0; i++ {
		if t.is(i, lexer.Bracket, "(") {
			open++
		} else if t.is(i, lexer.Bracket, ")") {
			open--
		}
	}
	return open < 0
}

// syntaxError rewords an error of the library.
func syntaxError(err error) error {
	e, ok := errors.AsType[*file.Error](err)
	if !ok {
		return err
	}
	message, advice := e.Message, ""
	switch {
	case strings.Contains(message, "token EOF"):
		return errors.New("the expression ends too soon; an operand or a closing bracket is missing")
	case strings.Contains(message, "coalesce"):
		message, advice = "?? is mixed with another operator", "; add parentheses, as in (a ?? 0) + 1"
	case strings.Contains(message, "char escape"):
		advice = "; double the backslash, or put the text in `backticks`"
	case strings.Contains(message, "not terminated"):
		message = "the closing quote is missing"
	case strings.Contains(message, "'~'"):
		advice = "; write matches for a regular expression"
	case strings.Contains(message, "unrecognized character"), strings.Contains(message, "bad number"):
		advice = `; text goes in straight quotes, and an odd field name in $value["..."]`
	}
	return fmt.Errorf("%.200s at character %d%s", message, e.From+1, advice)
}
