package realm_test

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	keycloakrealm "coachid/keycloak-realm"
	"coachid/service/config"
	"coachid/service/realm"
)

const awkwardText = `a+b %41 $HOME ${COACHID_SMTP_HOST} #c "d" \e ü`

type values = map[string]string

func parse(t *testing.T, layers ...values) *config.Settings {
	t.Helper()
	all := values{
		"PUBLIC_URL": "http://localhost:8080", "KEYCLOAK_URL": "http://localhost:8180", "SMTP_HOST": "localhost", "SMTP_FROM": "id@example.com",
		"KEYCLOAK_WEB_CLIENT_SECRET": awkwardText, "KEYCLOAK_SERVICE_CLIENT_SECRET": awkwardText,
	}
	for _, layer := range layers {
		maps.Copy(all, layer)
	}
	settings, err := config.Parse(all)
	must(t, err)
	return settings
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func render(t *testing.T, settings *config.Settings) (document realm.Object) {
	t.Helper()
	text, err := realm.Render(settings)
	must(t, err)
	if strings.Contains(string(text), "${") {
		t.Error("the output holds a ${, which Keycloak's import would expand")
	}
	must(t, json.Unmarshal(text, &document))
	return document
}

func overlay(t *testing.T, text string) values {
	t.Helper()
	path := filepath.Join(t.TempDir(), "overlay")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return values{"REALM_OVERLAY": path}
}

func TestRenderFillsInTheSettings(t *testing.T) {
	document := render(t, parse(t, values{
		"KEYCLOAK_REALM": "gym", "PRODUCT_NAME": `Gym "&" Co`, "COACH_WEB_REDIRECT_URIS": "https://a.example/cb, https://b.example/cb",
		"SMTP_SECURITY": "tls", "SMTP_USERNAME": "mailer", "SMTP_PASSWORD": awkwardText, "TELEGRAM_CLIENT_ID": "7", "TELEGRAM_CLIENT_SECRET": awkwardText,
	}))
	broker := func(alias string) realm.Object { return document.Find("identityProviders", "alias", alias) }
	coachWeb, smtp := document.Find("clients", "clientId", "coach-web"), document.Object("smtpServer")
	for name, pair := range map[string][2]string{
		"realm":         {document.Text("realm"), "gym"},
		"display name":  {document.Text("displayName"), `Gym "&" Co`},
		"redirects":     {coachWeb.Text("redirectUris"), `["https://a.example/cb","https://b.example/cb"]`},
		"no origins":    {coachWeb.Text("webOrigins"), `[]`},
		"client secret": {document.Find("clients", "clientId", "coachid-web").Text("secret"), awkwardText},
		"smtp password": {smtp.Text("password"), awkwardText},
		"smtp flags":    {smtp.Text("ssl") + smtp.Text("starttls") + smtp.Text("auth"), "truefalsetrue"},
		"broker secret": {broker("telegram").Object("config").Text("clientSecret"), awkwardText},
		"telegram":      {broker("telegram").Text("enabled"), "true"},
		"other brokers": {broker("google").Text("enabled") + broker("apple").Text("enabled") + broker("whatsapp").Text("enabled"), "falsefalsefalse"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: got %s, want %s", name, pair[0], pair[1])
		}
	}
}

func TestRenderStopsOnMissingSecrets(t *testing.T) {
	settings := parse(t, values{"KEYCLOAK_WEB_CLIENT_SECRET": "", "KEYCLOAK_SERVICE_CLIENT_SECRET": ""})
	settings.SMTP.Username, settings.Providers.Google.ClientID, settings.Providers.Telegram.ClientID, settings.Providers.Apple.ClientID = "u", "g", "t", "a"
	_, err := realm.Render(settings)
	for _, name := range []string{"KEYCLOAK_WEB_CLIENT_SECRET", "KEYCLOAK_SERVICE_CLIENT_SECRET", "SMTP_PASSWORD", "GOOGLE_CLIENT_SECRET", "TELEGRAM_CLIENT_SECRET", "BRIDGE_CLIENT_SECRET"} {
		if err == nil || !strings.Contains(err.Error(), config.Prefix+name) {
			t.Errorf("the error does not name %s: %v", name, err)
		}
	}
}

// The import and the service would otherwise disagree about a setting that nobody set.
func TestTemplateDefaultsAreTheSettingsDefaults(t *testing.T) {
	importOnly := []string{"SMTP_STARTTLS", "SMTP_SSL", "SMTP_AUTH", "BRIDGE_INTERNAL_URL", "GOOGLE_ENABLED", "APPLE_ENABLED", "TELEGRAM_ENABLED", "WHATSAPP_ENABLED"}
	for _, reference := range regexp.MustCompile(`\$\{COACHID_(\w+):?([^}]*)\}`).FindAllStringSubmatch(keycloakrealm.Template, -1) {
		name, fallback := reference[1], reference[2]
		want, isSetting := config.Defaults()[config.Prefix+name]
		if !slices.Contains(importOnly, name) && (!isSetting || (fallback != want && !strings.HasSuffix(fallback, `is not set": "`))) {
			t.Errorf("%s: the template has %q, the settings %q", name, fallback, want)
		}
	}
}

func TestOverlayAddsChangesAndDrops(t *testing.T) {
	asYAML := "\ufeffaccessTokenLifespan: 120\r\nrememberMe: null\r\nclients:\r\n- {clientId: coach-web, name: Ours}\r\n- {clientId: reports}\r\n"
	asJSON := "{\n\t\"accessTokenLifespan\": 120, \"rememberMe\": null,\n\t\"clients\": [{\"clientId\": \"coach-web\", \"name\": \"Ours\"}, {\"clientId\": \"reports\"}]\n}"
	for _, text := range []string{asYAML, asJSON} {
		document := render(t, parse(t, overlay(t, text)))
		changed := document.Find("clients", "clientId", "coach-web")
		_, kept := document["rememberMe"]
		if document.Text("accessTokenLifespan") != "120" || kept || document.Find("clients", "clientId", "reports") == nil ||
			changed.Text("name") != "Ours" || changed.Text("publicClient") != "true" || document.Find("clients", "clientId", "coachid-web") == nil {
			t.Errorf("overlay %q gave %v", text, document["clients"])
		}
	}
	render(t, parse(t, overlay(t, "# nothing yet\n")))
}

func TestFaultyOverlaysAreRefusedByCause(t *testing.T) {
	for text, want := range map[string]string{
		"a: b\n  secret: hunter2: [":         "line 2",
		"- hunter2":                          "must be an object",
		"realm: other":                       "realm cannot be set",
		"groups: [{name: staff}]":            "groups cannot be set",
		"clients: [{secret: hunter2}]":       "each have clientId",
		"clients: {clientId: a}":             "must be a list",
		"clients: []":                        "must be a list",
		"roles: {client: {a: [{name: b}]}}":  "only realm",
		"users: [{username: a@example.com}]": "only service accounts",
		"userProfile: 5":                     "userProfile must be an object",
		"identityProviderMappers: [{name: a, identityProviderAlias: b}]":                                                                    `"b" is not in identityProviders`,
		"authenticationFlows: [{alias: a, authenticationExecutions: [{authenticator: b}]}]":                                                 "needs priority",
		"authenticationFlows: [{alias: a, topLevel: true, authenticationExecutions: [{flowAlias: a, priority: 1, requirement: REQUIRED}]}]": "used once",
	} {
		_, err := realm.Render(parse(t, overlay(t, text)))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("overlay %q: got %v, want %q and no secret", text, err, want)
		}
	}
}
