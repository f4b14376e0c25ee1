package main

import (
	"encoding/json"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

func TestVersionFollowsHowTheBinaryWasBuilt(t *testing.T) {
	edited := []debug.BuildSetting{{Key: "vcs.modified", Value: "true"}, {Key: "vcs.revision", Value: "0123456789abcdef0123"}}
	for _, c := range []struct {
		module          string
		settings        []debug.BuildSetting
		version, commit string
	}{
		{"(devel)", nil, release + "-dev", ""},
		{"v1.2.3", nil, "1.2.3", ""},
		{"v0.0.0-20260102030405-abcdef012345", nil, release + "-dev", "abcdef012345"},
		{"v0.0.2-0.20260102030405-0123456789ab+dirty", edited, release + "-dev", "0123456789ab-dirty"},
	} {
		got := describeBuild(&debug.BuildInfo{Main: debug.Module{Version: c.module}, Settings: c.settings})
		if got.Version != c.version || got.Commit != c.commit {
			t.Errorf("%s: got %v, want %s at %q", c.module, got, c.version, c.commit)
		}
	}
}

func TestTheWheelHasTheSameVersion(t *testing.T) {
	project, err := os.ReadFile("../../client/python/pyproject.toml")
	check(t, err)
	if !strings.Contains(string(project), "\nversion = \""+release+"\"") {
		t.Errorf("pyproject.toml does not have the version %s", release)
	}
}

func TestVersionIsTheSameInEveryForm(t *testing.T) {
	var got map[string]string
	check(t, json.Unmarshal([]byte(markovcast(t, "", "version", "--format", "json").want(t, 0).stdout), &got))
	if got["api"] != "markovcast.v1" || got["platform"] != runtime.GOOS+"/"+runtime.GOARCH {
		t.Errorf("got %v", got)
	}
	line := markovcast(t, "", "version").want(t, 0).stdout
	if flag := markovcast(t, "", "--version").want(t, 0).stdout; flag != line || !strings.HasPrefix(line, "markovcast "+got["version"]+" (") {
		t.Errorf("got %q and %q", line, flag)
	}
}
