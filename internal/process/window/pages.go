package window

import "slices"

// statesPerPage leaves room for the header that Go puts before an allocation with pointers. With 256, a page would just
// miss its size class, and waste up to a seventh of the next.
const statesPerPage = 255

// pages holds a value for each id. Unlike one slice, it grows without copying.
type pages[S any] []*[statesPerPage]S

func (p pages[S]) at(id int32) *S { return &p[uint32(id)/statesPerPage][uint32(id)%statesPerPage] }

func (p *pages[S]) set(id int32, value S) {
	for int(id)/statesPerPage >= len(*p) {
		*p = append(*p, new([statesPerPage]S))
	}
	*p.at(id) = value
}

func (p pages[S]) move(from, to int32) {
	var none S
	*p.at(to), *p.at(from) = *p.at(from), none
}

// truncate gives back the pages of the ids from n on.
func (p *pages[S]) truncate(n int32) { *p = keepPages(*p, n, statesPerPage) }

func keepPages[P any](list []P, ids int32, perPage int) []P {
	return slices.Clone(list[:min((int(ids)+perPage-1)/perPage, len(list))])
}

// strided is pages with stride values for each id.
type strided[T any] struct {
	pages  [][]T
	stride int
}

func (s *strided[T]) of(id int32) []T {
	if s.stride == 0 {
		return nil
	}
	return s.pages[uint32(id)/pageSize][int(uint32(id)%pageSize)*s.stride:][:s.stride]
}

// reach makes room for an id.
func (s *strided[T]) reach(id int32) {
	for int(id)/pageSize >= len(s.pages) {
		s.pages = append(s.pages, make([]T, pageSize*s.stride))
	}
}

func (s *strided[T]) move(from, to int32) {
	copy(s.of(to), s.of(from))
	clear(s.of(from))
}

func (s *strided[T]) truncate(n int32) { s.pages = keepPages(s.pages, n, pageSize) }
