package yamltree

import (
	"regexp"
	"slices"

	"go.yaml.in/yaml/v4"
)

// stable matches the numbers and booleans that mean the same in every version of YAML.
var stable = regexp.MustCompile(`^(-?(0|[1-9]\d*)(\.\d+)?|true|false)$`)

// knownTags are those that tools write. Any other is most likely a negation, as in "where: !ok".
var knownTags = []string{"!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map", "!!merge"}

// resolver copies the library's tree, and counts the copy's size. The limit on depth also ends a cycle of aliases.
type resolver struct{ values, textBytes int }

func (r *resolver) resolve(from *yaml.Node, depth int) (*Node, error) {
	r.values++
	r.textBytes += len(from.Value)
	switch {
	case depth > maxDepth:
		return nil, errorAt(from.Line, "%w", errTooDeep)
	case r.values > maxValues || r.textBytes > maxTextBytes:
		return nil, errorAt(from.Line, "with its aliases written out, the file is past the limit of %d values or %d bytes", maxValues, maxTextBytes)
	case from.Tag == "!" || from.Style&yaml.TaggedStyle != 0 && !slices.Contains(knownTags, from.Tag):
		return nil, errorAt(from.Line, "YAML takes %.40q for a tag and drops it; write not in place of !, or %s", from.Tag, QuoteIt)
	}
	switch from.Kind {
	case yaml.AliasNode:
		return r.resolve(from.Alias, depth)
	case yaml.MappingNode:
		return r.resolveMap(from, depth)
	case yaml.SequenceNode:
		list := &Node{Kind: List, Line: from.Line}
		for _, item := range from.Content {
			member, err := r.resolve(item, depth+1)
			if err != nil {
				return nil, err
			}
			list.Members = append(list.Members, member)
		}
		return list, nil
	}
	if isEmpty(from) {
		return &Node{Kind: Null, Line: from.Line, Text: from.Value}, nil
	}
	bare := from.Style == 0
	retyped := bare && from.ShortTag() != "!!str" && !stable.MatchString(from.Value)
	return &Node{Kind: Scalar, Line: from.Line, Text: from.Value, Bare: bare, Retyped: retyped}, nil
}

func (r *resolver) resolveMap(from *yaml.Node, depth int) (*Node, error) {
	var entries []*Node
	var merge *Node
	lines, mergeAt := map[string]int{}, 0
	for pair := range slices.Chunk(from.Content, 2) {
		name, err := r.resolve(pair[0], depth+1)
		if err != nil {
			return nil, err
		}
		entry, err := r.resolve(pair[1], depth+1)
		if err != nil {
			return nil, err
		}
		entry.Name, entry.Line = name.Text, pair[0].Line
		switch {
		case name.Kind == List || name.Kind == Map:
			return nil, entry.Errorf("%s stands where a name should; if it is part of an expression, %s", name.Kind, QuoteIt)
		case from.Style&yaml.FlowStyle != 0 && entry.Kind == Null && entry.Text == "":
			return nil, entry.Errorf("%.40q has no value; inside braces a comma ends an expression, so %s", entry.Name, QuoteIt)
		case lines[entry.Name] != 0:
			return nil, entry.Errorf("%.40q is repeated; it is on line %d already", entry.Name, lines[entry.Name])
		case pair[0].ShortTag() == "!!merge":
			merge, mergeAt = entry, len(entries)
		default:
			entries = append(entries, entry)
		}
		lines[entry.Name] = entry.Line
	}
	inherited, err := inherit(merge, lines)
	return &Node{Kind: Map, Line: from.Line, Members: slices.Insert(entries, mergeAt, inherited...)}, err
}

// inherit returns the entries that a merge key brings, less those whose names are in lines already.
func inherit(merge *Node, lines map[string]int) (entries []*Node, err error) {
	if merge == nil {
		return nil, nil
	}
	sources := []*Node{merge}
	if merge.Kind == List {
		sources = merge.Members
	}
	for _, source := range sources {
		if source.Kind != Map {
			return nil, merge.Errorf("<< takes a map or a list of maps, such as *defaults")
		}
		for _, entry := range source.Members {
			if lines[entry.Name] == 0 {
				lines[entry.Name] = entry.Line
				entries = append(entries, entry)
			}
		}
	}
	return entries, nil
}
