package devstack

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var javaVersion = regexp.MustCompile(`version "(\d+)`)

// missingTools says how to install each tool that this start needs and lacks.
func missingTools(ctx context.Context, version string) (faults []string) {
	java := "java"
	if home := os.Getenv("JAVA_HOME"); home != "" {
		java = filepath.Join(home, "bin", "java")
	}
	output, _ := command(ctx, java, "-version").CombinedOutput()
	major := 0
	if found := javaVersion.FindSubmatch(output); found != nil {
		major, _ = strconv.Atoi(string(found[1]))
	}
	if major < 17 {
		faults = append(faults, "Java 17 or later is missing: apt-get install default-jre-headless, or brew install openjdk")
	}
	needsPostgres := installedPostgres() == "" && !exists(cachedPostgres())
	if _, err := exec.LookPath("mvn"); err != nil && (needsPostgres || !exists(keycloakHome(version))) {
		faults = append(faults, "Maven (mvn), which downloads the servers, is missing: apt-get install maven, or brew install maven")
	}
	return faults
}

// Listen opens a loopback port; 0 picks a free one.
func Listen(ctx context.Context, port int) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", loopback(port))
}

// PortOf returns the port that a listener got.
func PortOf(listener net.Listener) int { return listener.Addr().(*net.TCPAddr).Port }

// FreePort returns the preferred port if it is free, and any free one if not.
func FreePort(ctx context.Context, preferred int) (int, error) {
	listener, err := Listen(ctx, preferred)
	if err != nil {
		if listener, err = Listen(ctx, 0); err != nil {
			return 0, err
		}
	}
	return PortOf(listener), listener.Close()
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// portIsBusy also tries IPv6, where browsers look for localhost first.
func portIsBusy(ctx context.Context, port int) bool {
	listener, err := Listen(ctx, port)
	if err != nil {
		return true
	}
	_ = listener.Close()
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", "[::1]:"+strconv.Itoa(port))
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

func preflight(ctx context.Context, options Options) error {
	faults := missingTools(ctx, options.keycloakVersion)
	for _, port := range options.ReservedPorts {
		if portIsBusy(ctx, port) {
			faults = append(faults, fmt.Sprintf("port %d is in use: stop the program that holds it (lsof -i :%d names it)", port, port))
		}
	}
	if len(faults) == 0 {
		return nil
	}
	return errors.New("cannot start:\n  " + strings.Join(faults, "\n  "))
}
