package realm_test

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"

	keycloakrealm "coachid/keycloak-realm"
	"coachid/service/keycloak"
)

// paste does what --import-realm does before it parses a file: a variable
// becomes its value or its default, and else stays as it stands.
func paste(variables values, name string) json.RawMessage {
	reference := regexp.MustCompile(`\$\{([^}]*)\}`)
	text := reference.ReplaceAllStringFunc(keycloakrealm.Template, func(whole string) string {
		variable, fallback, hasFallback := strings.Cut(whole[2:len(whole)-1], ":")
		if value, set := variables[strings.TrimPrefix(variable, "COACHID_")]; set {
			return value
		}
		if hasFallback {
			return fallback
		}
		return whole
	})
	return json.RawMessage(strings.Replace(text, `"realm": "coachme"`, `"realm": "`+name+`"`, 1))
}

func TestTheFileImportsAsItStandsButNotWithoutASecret(t *testing.T) {
	live := reserveRealm(t)
	name := live.base["KEYCLOAK_REALM"]
	variables := values{
		"PUBLIC_URL": "http://localhost:8080", "INTERNAL_URL": "http://localhost:8080", "SMTP_HOST": "localhost", "SMTP_FROM": "id@example.com",
		"KEYCLOAK_WEB_CLIENT_SECRET": "web+%41$#", "KEYCLOAK_SERVICE_CLIENT_SECRET": "service+%41$#", "TELEGRAM_CLIENT_ID": "", "TELEGRAM_CLIENT_SECRET": "",
	}
	for _, unset := range []string{"KEYCLOAK_WEB_CLIENT_SECRET", "KEYCLOAK_SERVICE_CLIENT_SECRET"} {
		secret := variables[unset]
		delete(variables, unset)
		if _, err := live.admin.Do(t.Context(), http.MethodPost, "/admin/realms", paste(variables, name)); keycloak.StatusOf(err) != http.StatusBadRequest {
			t.Fatalf("the import without %s gives %v", unset, err)
		}
		variables[unset] = secret
	}
	_, err := live.admin.Do(t.Context(), http.MethodPost, "/admin/realms", paste(variables, name))
	must(t, err)
	if plan := live.plan(live.settings(variables)); plan != "" {
		t.Errorf("the imported realm is not the rendered one:\n%s", plan)
	}
	_, err = keycloak.NewService(live.settings(variables).Keycloak, nil).CountUsers(t.Context())
	must(t, err)
}
