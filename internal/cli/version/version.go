// Package version names the running build.
package version

import "runtime/debug"

// release is set for release builds, with
//
//	-ldflags "-X github.com/slidesum/slidesum/internal/cli/version.release=v1.2.3"
var release string

// String returns the release, or else the module version that Go derived from version control, or else "devel".
func String() string {
	info, _ := debug.ReadBuildInfo()
	return choose(release, info)
}

func choose(release string, info *debug.BuildInfo) string {
	switch {
	case release != "":
		return release
	case info != nil && info.Main.Version != "" && info.Main.Version != "(devel)":
		return info.Main.Version
	}
	return "devel"
}
