// Package e2e tests coachid from the outside, on the real Keycloak, PostgreSQL and Chromium.
package e2e

import (
	"testing"

	"coachid/service/devstack/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
