package names

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

var (
	commandList = regexp.MustCompile(`Commands:\n((?:  .*\n)+)`)
	// listedFlag captures a flag's name and, if it takes a value, the first letter of that.
	listedFlag = regexp.MustCompile(`(?m)^ +(?:-\w, )?--([\w-]+)( \w)?`)
)

// commands has one line for a command, for each of its flags, and for each word that its examples put before the
// flags; and then the same for the commands below it. It knows only what the binary's help says.
func commands(t *testing.T, binary string, words ...string) []string {
	name := strings.Join(words, " ")
	help, err := exec.CommandContext(t.Context(), binary, append(words[1:len(words):len(words)], "--help")...).Output()
	if err != nil {
		t.Fatalf("%s --help: %v", name, err)
	}
	lines := []string{name}
	for _, match := range listedFlag.FindAllStringSubmatch(string(help), -1) {
		line := name + " --" + match[1]
		if match[2] != "" {
			line += " VALUE"
		}
		lines = append(lines, line)
	}
	for _, match := range regexp.MustCompile(`(?m)^  (`+name+` \w+) --`).FindAllSubmatch(help, -1) {
		lines = append(lines, string(match[1]))
	}
	if list := commandList.FindSubmatch(help); list != nil {
		for line := range strings.Lines(string(list[1])) {
			lines = append(lines, commands(t, binary, append(words, strings.Fields(line)[0])...)...)
		}
	}
	return lines
}
