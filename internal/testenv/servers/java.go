package servers

import (
	"path/filepath"
	"testing"

	"github.com/slidesum/slidesum/internal/testenv"
)

// Jars returns the classpath of a POM's dependencies, which scripts/servers fetches once and keeps outside the checkout.
// A relative path starts at the top of the checkout.
func Jars(t testing.TB, pom string) string {
	t.Helper()
	return run(t, filepath.Join(testenv.Root(t), "scripts", "servers"), "classpath", "--pom", pom)
}

// Java returns the command line of a small JVM. The optimizing compiler costs more CPU than it saves in a server this
// short-lived.
func Java(classpath string, args ...string) []string {
	return append([]string{"java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", classpath,
		"-Dorg.slf4j.simpleLogger.showDateTime=true", "-Dorg.slf4j.simpleLogger.dateTimeFormat=HH:mm:ss.SSS"}, args...)
}

// WriteProperties returns the path of a new file of Java properties.
func WriteProperties(t testing.TB, properties map[string]string) string {
	t.Helper()
	return testenv.WriteFile(t, joinPairs(properties, "=", "\n"))
}
