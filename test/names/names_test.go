// Package names holds every release to the Go declarations, settings, commands, flags and routes of those before it.
package names

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slidesum/slidesum/internal/config"
	"github.com/slidesum/slidesum/internal/testenv"
	"github.com/slidesum/slidesum/internal/testenv/servers"
)

const released = "testdata/released.txt"

var add = flag.Bool("add", false, "add the new names to "+released)

// typesOf spells a list of parameters or results without their names, which are free to change.
func typesOf(list *ast.FieldList) string {
	var spelt []string
	if list != nil {
		for _, field := range list.List {
			spelt = append(spelt, slices.Repeat([]string{types.ExprString(field.Type)}, max(len(field.Names), 1))...)
		}
	}
	return "(" + strings.Join(spelt, ", ") + ")"
}

// exported has one line for each exported function, method, type, field, variable and constant of a file.
func exported(file *ast.File) (lines []string) {
	ast.FileExports(file)
	ast.Inspect(file, func(node ast.Node) bool {
		switch n := node.(type) {
		case *ast.FuncDecl:
			name := n.Name.Name
			if n.Recv != nil {
				name = strings.Trim(typesOf(n.Recv), "(*)") + "." + name
			}
			if ast.IsExported(name) {
				lines = append(lines, name+typesOf(n.Type.Params)+" "+typesOf(n.Type.Results))
			}
			return false
		case *ast.ValueSpec:
			for _, name := range n.Names {
				lines = append(lines, name.Name)
			}
		case *ast.TypeSpec:
			lines = append(lines, n.Name.Name)
			if s, ok := n.Type.(*ast.StructType); ok {
				for _, field := range s.Fields.List {
					for _, name := range field.Names {
						lines = append(lines, n.Name.Name+"."+name.Name+" "+types.ExprString(field.Type))
					}
				}
			}
		}
		return true
	})
	return lines
}

func current(t *testing.T) []string {
	tools, consumer := servers.Build(t, "./cmd/slidesum"), servers.Build(t, "./cmd/consumer")
	names := slices.Concat(config.Names(), commands(t, tools, "slidesum"), commands(t, consumer, "consumer"),
		documentedRoutes(t), otherRoutes(t, consumer))
	paths, _ := filepath.Glob(filepath.Join(testenv.Root(t), "*", "*.go"))
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		if file.Name.Name != "main" && !strings.HasSuffix(path, "_test.go") {
			for _, line := range exported(file) {
				names = append(names, file.Name.Name+"."+line)
			}
		}
	}
	return names
}

func TestReleasedNamesStayAndNewOnesAreDeliberate(t *testing.T) {
	promised := strings.FieldsFunc(testenv.ReadFile(t, released), func(r rune) bool { return r == '\n' })
	names := current(t)
	if *add {
		promised = slices.Compact(slices.Sorted(slices.Values(slices.Concat(promised, names))))
		if err := os.WriteFile(released, []byte(strings.Join(promised, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range promised {
		if !slices.Contains(names, name) {
			t.Errorf("%s was released, and is gone or changed", name)
		}
	}
	for _, name := range names {
		if !slices.Contains(promised, name) {
			t.Errorf("%s is new; to support it in every later release, run: go test ./test/names -add", name)
		}
	}
}
