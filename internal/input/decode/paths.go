package decode

import (
	"iter"
	"slices"
	"strings"
)

// pathSet is the dotted path of each slot, empty if the slot is not wanted.
type pathSet struct {
	paths []string
	root  *pathNode
}

// pathNode is a place in a record that some path reaches. The nil node is any other place.
type pathNode struct {
	// slots are those whose paths end here.
	slots []slot
	// members lead on, the shortest name first. A name may itself hold dots, so a.b finds both {"a":{"b":1}} and {"a.b":1}.
	members []pathMember
	// initials has a bit for the first byte of each member's name, which rules out most other names at once.
	initials uint64
}

type pathMember struct {
	name string
	node *pathNode
}

func newPathSet(paths []string) *pathSet {
	set := &pathSet{paths: paths, root: &pathNode{slots: []slot{slotWhole}}}
	nodes := map[string]*pathNode{}
	for n, path := range set.wanted() {
		// way holds the nodes passed so far, each with the rest of the path from it.
		way := []pathMember{{path, set.root}}
		for prefix, rest := range splits(path) {
			if nodes[prefix] == nil {
				nodes[prefix] = &pathNode{}
				for _, from := range way {
					from.node.link(from.name[:len(from.name)-(len(path)-len(prefix))], nodes[prefix])
				}
			}
			way = append(way, pathMember{rest, nodes[prefix]})
		}
		nodes[path].slots = append(nodes[path].slots, n)
	}
	return set
}

// wanted yields the slots that have a path.
func (set *pathSet) wanted() iter.Seq2[slot, string] {
	return func(yield func(slot, string) bool) {
		for n, path := range set.paths {
			if path != "" && !yield(slot(n), path) {
				return
			}
		}
	}
}

func (n *pathNode) link(name string, to *pathNode) {
	if name != "" {
		n.initials |= 1 << (name[0] % 64)
		n.members = append(n.members, pathMember{name, to})
		slices.SortStableFunc(n.members, func(a, b pathMember) int { return len(a.name) - len(b.name) })
	}
}

// member returns the node that a name leads to.
func (n *pathNode) member(name []byte) *pathNode {
	if n == nil || len(name) == 0 || n.initials&(1<<(name[0]%64)) == 0 {
		return nil
	}
	for i := range n.members {
		if m := &n.members[i]; m.name == string(name) {
			return m.node
		}
	}
	return nil
}

func (n *pathNode) isRoot() bool { return len(n.slots) > 0 && n.slots[0] == slotWhole }

// leadsOn reports whether some path goes on from n.
func (n *pathNode) leadsOn() bool { return n != nil && len(n.members) > 0 }

// ends returns the slots whose paths end at n.
func (n *pathNode) ends() []slot {
	if n == nil {
		return nil
	}
	return n.slots
}

// splits yields each way to read a path as a first name and a rest, the shortest name first.
func splits(path string) iter.Seq2[string, string] {
	return func(yield func(name, rest string) bool) {
		for i := range len(path) {
			if path[i] == '.' && !yield(path[:i], path[i+1:]) {
				return
			}
		}
		yield(path, "")
	}
}

// valuePaths returns the paths to pick from record values, each without the given prefix. named has the path of each
// named field, from slotValue on.
func valuePaths(named []string, events string, debezium bool, trim string) []string {
	paths := make([]string, int(slotValue)+imageCount*len(named))
	paths[slotEvents] = strings.TrimPrefix(events, trim)
	if debezium {
		paths[slotOp], paths[slotBefore], paths[slotAfter] = "op", "before", "after"
		paths[slotFlatOp], paths[slotFlatDeleted] = "__op", "__deleted"
	}
	for i, path := range named {
		n := slotValue + slot(imageCount*i)
		if paths[n] = strings.TrimPrefix(path, trim); debezium && path != "" {
			column, _ := columnOf(paths[n])
			paths[n.in(oldRow)], paths[n.in(newRow)] = "before."+column, "after."+column
		}
	}
	return paths
}

// columnOf returns the column of a Debezium row that a path means, and whether the path names a row itself.
func columnOf(path string) (column string, inRow bool) {
	if column, inRow = strings.CutPrefix(path, "after."); inRow {
		return column, true
	}
	return strings.CutPrefix(path, "before.")
}

// withEnvelope adds the members of a Connect envelope.
func withEnvelope(paths []string) *pathSet {
	paths = slices.Clone(paths)
	paths[slotSchema], paths[slotPayload] = "schema", "payload"
	return newPathSet(paths)
}
