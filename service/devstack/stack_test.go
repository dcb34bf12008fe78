package devstack

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestMissingToolsAndABusyPortAreNamedInOneMessage(t *testing.T) {
	busy, err := Listen(t.Context(), 0)
	must(t, err)
	defer func() { _ = busy.Close() }()
	t.Setenv("PATH", t.TempDir())
	t.Setenv("JAVA_HOME", "")
	err = preflight(t.Context(), Options{ReservedPorts: []int{PortOf(busy)}, keycloakVersion: "not cached"})
	for _, fault := range []string{"Java 17 or later is missing", "Maven (mvn)", fmt.Sprintf("port %d is in use", PortOf(busy))} {
		if !strings.Contains(fmt.Sprint(err), fault) {
			t.Errorf("no %q in: %v", fault, err)
		}
	}
}

func TestSecretsAreMadeOnce(t *testing.T) {
	dir := t.TempDir()
	first, err := Secrets(dir, "A")
	must(t, err)
	second, err := Secrets(dir, "A", "B")
	must(t, err)
	if first["A"] != second["A"] || second["B"] == second["A"] || len(second["B"]) < 32 {
		t.Errorf("first %v, then %v", first, second)
	}
}

func TestAStateFolderHasOneStackAndIsFreeAfterACrash(t *testing.T) {
	options := Options{Dir: t.TempDir(), Progress: os.Stderr}
	crashed := &Servers{options: options}
	must(t, crashed.claim(t.Context()))
	server, err := crashed.Launch("server", Command{Args: []string{"sleep", "600"}})
	must(t, err)
	must(t, Variables{"A": "1"}.Write(crashed.EnvFile()))
	if err := (&Servers{options: options}).claim(t.Context()); !strings.Contains(fmt.Sprint(err), "already running") {
		t.Errorf("a second start gives: %v", err)
	}

	// A crash closes the files, and stops nothing itself.
	_, _, _ = crashed.owner.Close(), crashed.lease.Close(), server.lifeline.Close()
	next := &Servers{options: options}
	must(t, next.claim(t.Context()))
	defer next.Stop()
	<-server.Exited()
	if exists(filepath.Join(options.Dir, "env")) {
		t.Error("the old settings still say that all is ready")
	}
}
