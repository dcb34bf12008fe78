package realm

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"coachid/service/config"
)

var (
	// namedBy gives, for each list that an overlay may add to, the fields that every item needs.
	namedBy = map[string][]string{
		"clients": {"clientId"}, "clientScopes": {"name"}, "requiredActions": {"alias"}, "users": {"username"},
		"authenticationFlows": {"alias"}, "authenticatorConfig": {"alias"},
		"identityProviders": {"alias"}, "identityProviderMappers": {"name", "identityProviderAlias"},
	}
	// importOnly are parts of an export that Keycloak takes at an import, but that no kind keeps up afterwards.
	importOnly = []string{
		"id", "realm", "components", "groups", "defaultGroups", "defaultRole", "defaultRoles", "organizations", "federatedUsers",
		"scopeMappings", "clientScopeMappings", "defaultDefaultClientScopes", "defaultOptionalClientScopes", "localizationTexts",
	}
	lineNumber = regexp.MustCompile(`line \d+`)
)

// withOverlay lays the operator's file, in JSON or YAML, over the realm.
func withOverlay(document Object, path string) (Object, error) {
	text, err := config.ReadText(path)
	if err != nil {
		return nil, err
	}
	overlay, err := parseOverlay([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	merged := merge(document, overlay).(Object)
	if faults := slices.Concat(overlayFaults(overlay), referenceFaults(merged)); len(faults) > 0 {
		return nil, fmt.Errorf("%s: %s", path, strings.Join(faults, "; "))
	}
	return merged, nil
}

// parseOverlay keeps the parsers' messages to itself, as they can quote a secret.
func parseOverlay(text []byte) (overlay Object, err error) {
	if !json.Valid(text) {
		var tree Value
		if err := yaml.Unmarshal(text, &tree); err != nil {
			return nil, errors.New(strings.TrimSuffix("is neither JSON nor YAML: see "+lineNumber.FindString(err.Error()), ": see "))
		}
		if text, err = json.Marshal(tree); err != nil {
			return nil, errors.New("has a key that is not text")
		}
	}
	if json.Unmarshal(text, &overlay) != nil {
		return nil, errors.New("must be an object with the fields of a realm export")
	}
	return overlay, nil
}

func overlayFaults(overlay Object) (faults []string) {
	for _, field := range sortedKeys(overlay) {
		if slices.Contains(importOnly, field) {
			faults = append(faults, field+" cannot be set in an overlay")
		}
		lacksName := func(item Value) bool {
			object, _ := item.(Object)
			return slices.ContainsFunc(namedBy[field], func(key string) bool { return object.Text(key) == "" })
		}
		if keys := namedBy[field]; keys != nil && (len(overlay.List(field)) == 0 || slices.ContainsFunc(overlay.List(field), lacksName)) {
			faults = append(faults, field+" must be a list of one or more items that each have "+strings.Join(keys, " and "))
		}
	}
	for _, field := range []string{"attributes", "smtpServer", "userProfile"} {
		if _, has := overlay[field]; has && overlay.Object(field) == nil {
			faults = append(faults, field+" must be an object")
		}
	}
	if _, has := overlay["roles"]; has && (len(overlay.Object("roles")) != 1 || !isKeyed(overlay.Object("roles").List("realm"))) {
		faults = append(faults, "roles must hold only realm, a list whose items each have name")
	}
	return faults
}

func referenceFaults(document Object) (faults []string) {
	needs := func(section, alias string) {
		if alias != "" && document.Find(section, "alias", alias) == nil {
			faults = append(faults, fmt.Sprintf("%q is not in %s", alias, section))
		}
	}
	used := map[string]bool{}
	for _, flow := range document.Objects("authenticationFlows") {
		for _, step := range flow.Objects("authenticationExecutions") {
			inner := step.Text("flowAlias")
			needs("authenticationFlows", inner)
			needs("authenticatorConfig", step.Text("authenticatorConfig"))
			if identify(step) == "" || step.Text("priority") == "" || step.Text("requirement") == "" {
				faults = append(faults, fmt.Sprintf("each step of %q needs priority, requirement, and authenticator or flowAlias", flow.Text("alias")))
			}
			// This also rules out a flow inside itself.
			if inner != "" && (used[inner] || document.Find("authenticationFlows", "alias", inner).Text("topLevel") == "true") {
				faults = append(faults, fmt.Sprintf("sub-flow %q must be used once, and not be top-level", inner))
			}
			used[inner] = true
		}
	}
	for _, mapper := range document.Objects("identityProviderMappers") {
		needs("identityProviders", mapper.Text("identityProviderAlias"))
	}
	for _, user := range document.Objects("users") {
		if user.Text("serviceAccountClientId") == "" {
			faults = append(faults, fmt.Sprintf("user %q needs serviceAccountClientId: only service accounts can be declared", user.Text("username")))
		}
	}
	return faults
}
