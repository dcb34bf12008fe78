package devstack

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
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
