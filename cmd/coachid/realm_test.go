package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	h "coachid/service/devstack/harness"
)

func TestRealmAndDoctorCommands(t *testing.T) {
	env := h.New(t, h.Options{})
	var settings strings.Builder
	for name, value := range env.Settings {
		settings.WriteString(name + "=" + value + "\n")
	}
	file := filepath.Join(t.TempDir(), "settings.env")
	h.Must(t, os.WriteFile(file, []byte(settings.String()), 0o600))

	const changed = " --keycloak-web-client-secret=rotated-secret --product-name=Gym"
	for _, step := range []struct {
		arguments string
		status    int
		says      string
	}{
		{"realm render" + changed, 0, `"secret": "rotated-secret"`},
		{"realm render --keycloak-web-client-secret=", 1, "COACHID_KEYCLOAK_WEB_CLIENT_SECRET is required"},
		{"realm plan", 0, "matches"},
		{"realm plan --json", 0, `"changes": []`},
		{"realm plan --keycloak-admin-password=", 1, "COACHID_KEYCLOAK_ADMIN_PASSWORD is required"},
		{"doctor", 0, "ok       issuer"},
		{"doctor --smtp-port=0", 1, "COACHID_SMTP_PORT"},
		{"doctor --json" + changed, 1, `"failed": true`},
		{"realm apply" + changed, 1, "pass --yes"},
		{"realm plan" + changed, 2, `displayName: "CoachMe" -> "Gym"`},
		{"realm apply --yes --json" + changed, 0, `"applied": true`},
		{"realm plan" + changed, 0, "matches"},
		{"doctor --json" + changed, 0, `"failed": false`},
	} {
		var output, remarks bytes.Buffer
		root := rootCommand()
		root.SetOut(&output)
		root.SetErr(&remarks)
		root.SetArgs(append(strings.Fields(step.arguments), "--config", file))
		err := root.ExecuteContext(t.Context())
		status, isCode := errors.AsType[exitCode](err)
		if err != nil && !isCode {
			status = 1
			output.WriteString(err.Error())
		}
		if int(status) != step.status || !strings.Contains(output.String(), step.says) {
			t.Errorf("%s: exit %d, want %d and %q:\n%.3000s", step.arguments, status, step.status, step.says, &output)
		}
		if strings.Contains(step.arguments, "--json") && !json.Valid(output.Bytes()) {
			t.Errorf("%s printed more than JSON:\n%s", step.arguments, &output)
		}
	}
}
