// Package realm renders the Keycloak realm for given settings, compares it with
// a live one, and makes the live one match.
package realm

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	keycloakrealm "coachid/keycloak-realm"
	"coachid/service/config"
)

// Render returns the realm as JSON that Keycloak can import. It holds the secrets.
func Render(settings *config.Settings) ([]byte, error) {
	document, err := Definition(settings)
	if err != nil {
		return nil, err
	}
	// --import-realm would expand a ${…} inside a secret; this spelling is the same JSON.
	return []byte(strings.ReplaceAll(encode(forImport(document), "  "), "${", `$\u007b`) + "\n"), nil
}

// Definition is the wanted realm in the form of Keycloak's exports, except that
// the user profile is the object userProfile.
func Definition(settings *config.Settings) (Object, error) {
	text, err := expand(keycloakrealm.Template, variables(settings), requiredVariables(settings))
	if err != nil {
		return nil, err
	}
	var document Object
	if err := json.Unmarshal([]byte(text), &document); err != nil {
		return nil, fmt.Errorf("the realm's template: %w", err)
	}
	document["realm"] = settings.Keycloak.Realm
	for _, client := range document.Objects("clients") {
		for key, value := range client {
			if items, is := value.(List); is {
				client[key] = slices.DeleteFunc(items, func(item Value) bool { return item == "" })
			}
		}
	}
	for _, broker := range document.Objects("identityProviders") {
		broker["enabled"] = settings.Providers.Enabled(broker.Text("alias"))
	}
	if issuer := settings.Providers.Google.SimulatorURL; issuer != "" {
		simulateGoogle(document.Find("identityProviders", "alias", "google"), issuer)
	}
	if err := liftUserProfile(document); err != nil {
		return nil, fmt.Errorf("the realm's user profile: %w", err)
	}
	if path := settings.Realm.Overlay; path != "" {
		if document, err = withOverlay(document, path); err != nil {
			return nil, fmt.Errorf("%sREALM_OVERLAY: %w", config.Prefix, err)
		}
	}
	return document, addFingerprints(document, settings.Keycloak.Issuer())
}

// An export holds the user profile as JSON text inside a component.
const (
	profileComponent = "org.keycloak.userprofile.UserProfileProvider"
	profileProvider  = "declarative-user-profile"
	profileText      = "kc.user.profile.config"
)

func liftUserProfile(document Object) error {
	text := document.Object("components").Find(profileComponent, "providerId", profileProvider).Object("config").List(profileText)[0]
	var profile Object
	err := json.Unmarshal([]byte(textOf(text)), &profile)
	delete(document, "components")
	document["userProfile"] = profile
	return err
}

func forImport(document Object) Object {
	component := Object{"providerId": profileProvider, "config": Object{profileText: List{document.Text("userProfile")}}}
	return merge(document, Object{"userProfile": nil, "components": Object{profileComponent: List{component}}}).(Object)
}

// addFingerprints stores a hash beside each secret that the admin API hides, so
// that a new secret shows as a difference. The hash is slow because an SMTP
// password may be weak, and salted with the secret's place.
func addFingerprints(document Object, issuer string) error {
	add := func(holder Object, field, place string) error {
		if holder == nil {
			return nil
		}
		if holder[field+"Fingerprint"] = ""; holder.Text(field) == "" {
			return nil
		}
		hash, err := pbkdf2.Key(sha256.New, holder.Text(field), []byte(issuer+" "+place), 100_000, 16)
		holder[field+"Fingerprint"] = hex.EncodeToString(hash)
		return err
	}
	err := add(document.Object("smtpServer"), "password", "smtp")
	for _, broker := range document.Objects("identityProviders") {
		err = errors.Join(err, add(broker.Object("config"), "clientSecret", "broker "+broker.Text("alias")))
	}
	return err
}

// simulateGoogle makes the broker a generic one: Keycloak's own for Google has fixed endpoints.
func simulateGoogle(broker Object, issuer string) {
	broker["providerId"] = "oidc"
	maps.Copy(broker.Object("config"), Object{
		"issuer": issuer, "authorizationUrl": issuer + "/auth", "tokenUrl": issuer + "/token", "userInfoUrl": issuer + "/userinfo",
		"jwksUrl": issuer + "/certs", "useJwksUrl": "true", "validateSignature": "true", "clientAuthMethod": "client_secret_post",
	})
}

// variables holds the template's variables as they stand between two quotes of its JSON.
func variables(settings *config.Settings) map[string]string {
	providers, smtp := settings.Providers, settings.SMTP
	values := map[string]string{
		"PUBLIC_URL":                     quoted(settings.PublicURL),
		"INTERNAL_URL":                   quoted(settings.InternalURL),
		"PRODUCT_NAME":                   quoted(settings.ProductName),
		"ALLOWED_ORIGINS":                quoted(settings.AllowedOrigins...),
		"COACH_WEB_REDIRECT_URIS":        quoted(settings.Realm.CoachWebRedirects...),
		"COACH_MOBILE_REDIRECT_URIS":     quoted(settings.Realm.CoachMobileRedirects...),
		"CLIENT_MOBILE_REDIRECT_URIS":    quoted(settings.Realm.ClientMobileRedirects...),
		"KEYCLOAK_WEB_CLIENT_SECRET":     quoted(settings.Keycloak.WebClientSecret),
		"KEYCLOAK_SERVICE_CLIENT_SECRET": quoted(settings.Keycloak.ServiceClientSecret),
		"SMTP_HOST":                      quoted(smtp.Host),
		"SMTP_PORT":                      strconv.Itoa(smtp.Port),
		"SMTP_FROM":                      quoted(smtp.From),
		"SMTP_STARTTLS":                  strconv.FormatBool(smtp.Security == "starttls"),
		"SMTP_SSL":                       strconv.FormatBool(smtp.Security == "tls"),
		"SMTP_AUTH":                      strconv.FormatBool(smtp.Username != ""),
		"SMTP_USERNAME":                  quoted(smtp.Username),
		"SMTP_PASSWORD":                  quoted(smtp.Password),
		"GOOGLE_CLIENT_ID":               quoted(providers.Google.ClientID),
		"GOOGLE_CLIENT_SECRET":           quoted(providers.Google.ClientSecret),
		"TELEGRAM_CLIENT_ID":             quoted(providers.Telegram.ClientID),
		"TELEGRAM_CLIENT_SECRET":         quoted(providers.Telegram.ClientSecret),
		"TELEGRAM_URL":                   quoted(providers.Telegram.URL),
	}
	// Keycloak refuses a plain-HTTP endpoint that it cannot resolve, even on a disabled broker.
	if providers.BridgeEnabled() {
		values["BRIDGE_INTERNAL_URL"] = quoted(settings.InternalURL)
		values["BRIDGE_CLIENT_SECRET"] = quoted(providers.BridgeSecret)
	}
	return values
}

// quoted escapes texts as JSON strings in a row, without the first and last quote.
func quoted[T ~string](texts ...T) string {
	escaped := make([]string, len(texts))
	for i, text := range texts {
		literal := encode(string(text), "")
		escaped[i] = literal[1 : len(literal)-1]
	}
	return strings.Join(escaped, `", "`)
}

func requiredVariables(settings *config.Settings) []string {
	required := []string{"PUBLIC_URL", "KEYCLOAK_WEB_CLIENT_SECRET", "KEYCLOAK_SERVICE_CLIENT_SECRET", "SMTP_HOST", "SMTP_FROM"}
	for name, needed := range map[string]bool{
		"SMTP_PASSWORD":          settings.SMTP.Username != "",
		"GOOGLE_CLIENT_SECRET":   settings.Providers.Enabled("google"),
		"TELEGRAM_CLIENT_SECRET": settings.Providers.Enabled("telegram"),
		"BRIDGE_CLIENT_SECRET":   settings.Providers.BridgeEnabled(),
	} {
		if needed {
			required = append(required, name)
		}
	}
	return required
}

var variable = regexp.MustCompile(`\$\{` + config.Prefix + `(\w+)(?::([^}]*))?\}`)

// expand fills ${COACHID_NAME} and ${COACHID_NAME:default} in the template's text, as Keycloak's import does.
func expand(template string, values map[string]string, required []string) (string, error) {
	var missing []string
	for _, name := range slices.Sorted(slices.Values(required)) {
		if values[name] == "" {
			missing = append(missing, config.Prefix+name)
		}
	}
	if len(missing) > 0 {
		return "", fmt.Errorf("the realm cannot be rendered without %s", strings.Join(missing, ", "))
	}
	return variable.ReplaceAllStringFunc(template, func(reference string) string {
		parts := variable.FindStringSubmatch(reference)
		if value, set := values[parts[1]]; set {
			return value
		}
		return parts[2]
	}), nil
}
