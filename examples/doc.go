// Package examples holds job files to start from, each with a generated sample of its input.
package examples

//go:generate go run generate.go
