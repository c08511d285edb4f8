package eventfile

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/slidesum/slidesum/internal/input/decode"
)

// jsonLines reads one object a line. Its columns are the dotted paths of the first object's fields.
type jsonLines struct {
	lines *lines
	// paths holds, by column, the gjson path of each column in use.
	paths map[int]string
	// times is the columns that may hold an array, as Jackson writes a time.
	times  []int
	fields []string
	// object is the text of the latest row.
	object string
}

func (j *jsonLines) next() (fields []string, line int, err error) {
	text, err := j.lines.next()
	if err != nil {
		return nil, j.lines.number, err
	}
	if isRemark(text) {
		return nil, j.lines.number, nil
	}
	object, err := parseObject(text)
	if err != nil {
		return nil, j.lines.number, badRow{err}
	}
	j.object = trimLine(text)
	for column, path := range j.paths {
		switch field := object.Get(path); {
		case field.Type == gjson.Null:
			j.fields[column] = ""
		case field.Type == gjson.String:
			j.fields[column] = field.Str
		case field.IsObject() || field.IsArray() && !slices.Contains(j.times, column):
			return nil, j.lines.number, badRow{fmt.Errorf("the field %s holds %s, not a string or a number", quote(path), quote(field.Raw))}
		default:
			j.fields[column] = field.Raw
		}
	}
	return j.fields, j.lines.number, nil
}

// isRemark reports whether a line among JSON lines is blank, a comment or a code fence.
func isRemark(line string) bool {
	line = strings.TrimSpace(line)
	return line == "" || strings.HasPrefix(line, "//") || strings.HasPrefix(line, "#") || isCodeFence(line)
}

func trimLine(line string) string { return strings.TrimSuffix(strings.TrimSpace(line), ",") }

func parseObject(line string) (gjson.Result, error) {
	line = trimLine(line)
	// Unlike gjson's, this validator limits nesting, and so bounds the recursion of what follows.
	switch err := json.Unmarshal([]byte(line), &struct{}{}); {
	case !strings.HasPrefix(line, "{") || !strings.HasSuffix(line, "}"):
		return gjson.Result{}, fmt.Errorf("%s is not one JSON object: write each event on a line of its own, as jq -c does", quote(line))
	case err != nil:
		if strict, ok := decode.StrictJSON([]byte(line)); ok {
			return gjson.ParseBytes(strict), nil
		}
		return gjson.Result{}, fmt.Errorf("%s is not valid JSON: %w", quote(line), err)
	}
	return gjson.Parse(line), nil
}

// leafFields lists the fields of an object, and of the objects within it, by dotted name and by gjson path.
func leafFields(object gjson.Result, depth int) (names, paths []string) {
	object.ForEach(func(key, value gjson.Result) bool {
		if !value.IsObject() || depth == 0 {
			names, paths = append(names, key.Str), append(paths, gjson.Escape(key.Str))
			return true
		}
		innerNames, innerPaths := leafFields(value, depth-1)
		for i := range innerNames {
			names = append(names, key.Str+"."+innerNames[i])
			paths = append(paths, gjson.Escape(key.Str)+"."+innerPaths[i])
		}
		return true
	})
	return names, paths
}
