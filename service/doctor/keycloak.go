package doctor

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/realm"
)

func (e *examination) checkVersion(ctx context.Context, result *Result) error {
	if e.settings.Keycloak.AdminUsername == "" {
		return noAdmin
	}
	admin := keycloak.NewAdmin(e.settings.Keycloak)
	version, err := admin.Version(ctx)
	if keycloak.StatusOf(err) != 0 {
		result.fail(err.Error(), noAdmin.remedy)
		return nil
	} else if err != nil {
		result.fail(err.Error(), reachRemedy)
		return nil
	}
	e.admin = admin
	name := "Keycloak " + string(version)
	switch {
	case version == "":
		return unmet{"the right to read Keycloak's version", noAdmin.remedy}
	case version.Before(26, 5):
		result.fail(name+" is too old", "Upgrade to Keycloak 26.7.")
	case version.Before(26, 7):
		result.warn(name+" is older than 26.7, and may take a password before the email is verified", "Upgrade to Keycloak 26.7.")
	case !version.Before(26, 8):
		result.warn(name+" is not the tested 26.7", "Try sign-up, sign-in and sign-out on a copy before you rely on it.")
	}
	result.pass(name)
	return nil
}

const reachRemedy = "Start Keycloak, or correct COACHID_KEYCLOAK_URL and COACHID_KEYCLOAK_INTERNAL_URL."

func (e *examination) checkIssuer(ctx context.Context, result *Result) error {
	server := e.settings.Keycloak
	status, body, err := fetch(ctx, server.InternalRealmURL()+"/.well-known/openid-configuration", nil)
	var discovery realm.Object
	switch {
	case err != nil:
		result.fail(err.Error(), reachRemedy)
	case status == http.StatusNotFound:
		result.fail(fmt.Sprintf("%s has no realm %s", server.InternalURL, server.Realm), "Run `coachid realm apply`, or correct COACHID_KEYCLOAK_REALM.")
	case status != http.StatusOK || json.Unmarshal(body, &discovery) != nil:
		result.fail(fmt.Sprintf("%s answered with status %d and no discovery document", server.InternalURL, status), reachRemedy)
	case discovery.Text("issuer") != server.Issuer():
		e.realmAnswers = true
		result.fail(fmt.Sprintf("tokens name the issuer %q, and coachid expects %q", discovery.Text("issuer"), server.Issuer()),
			"Start Keycloak with KC_HOSTNAME="+server.URL+", or correct COACHID_KEYCLOAK_URL.")
	default:
		e.realmAnswers = true
		result.pass(server.Issuer())
	}
	return nil
}

var serviceRoles = []string{"manage-users", "view-realm", "view-events"}

func (e *examination) checkServiceAccount(ctx context.Context, result *Result) error {
	if !e.realmAnswers {
		return noRealm
	}
	asked := time.Now()
	status, body, err := e.asClient(ctx, "token", identity.ServiceClient, string(e.settings.Keycloak.ServiceClientSecret), url.Values{"grant_type": {"client_credentials"}})
	if err != nil {
		return err
	}
	if status != http.StatusOK {
		result.fail(fmt.Sprintf("Keycloak refuses the client %s with status %d", identity.ServiceClient, status),
			"Correct COACHID_KEYCLOAK_SERVICE_CLIENT_SECRET, or run `coachid realm apply` to give Keycloak this one.")
		return nil
	}
	claims, err := claimsOf(body)
	if err != nil {
		return fmt.Errorf("the service account's token cannot be read: %w", err)
	}
	e.noteClock("Keycloak", claims.IssuedAt, asked)
	held := claims.Access["realm-management"].Roles
	for _, role := range serviceRoles {
		if !slices.Contains(held, role) {
			result.fail("it lacks the role "+role, applyRemedy)
		}
	}
	if slices.Contains(held, "view-realm") {
		e.service = keycloak.NewService(e.settings.Keycloak, nil)
	}
	if extra := slices.DeleteFunc(held, func(role string) bool { return slices.Contains(serviceRoles, role) }); len(extra) > 0 {
		result.warn("it has roles that coachid does not need: "+strings.Join(extra, ", "), applyRemedy)
	}
	result.pass("holds just " + strings.Join(serviceRoles, ", "))
	return nil
}

type serviceClaims struct {
	IssuedAt int64 `json:"iat"`
	Access   map[string]struct {
		Roles []string `json:"roles"`
	} `json:"resource_access"`
}

// claimsOf reads the access token of a token response. It came straight from Keycloak, and grants nothing here.
func claimsOf(response []byte) (claims serviceClaims, err error) {
	var tokens realm.Object
	if err := json.Unmarshal(response, &tokens); err != nil {
		return claims, err
	}
	_, rest, _ := strings.Cut(tokens.Text("access_token"), ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil {
		return claims, err
	}
	return claims, json.Unmarshal(payload, &claims)
}

func (e *examination) asClient(ctx context.Context, endpoint, client, secret string, form url.Values) (int, []byte, error) {
	form.Set("client_id", client)
	form.Set("client_secret", secret)
	return fetch(ctx, e.settings.Keycloak.InternalRealmURL()+"/protocol/openid-connect/"+endpoint, form)
}

// checkWebClient asks about a token that does not exist, which takes only the client's secret.
func (e *examination) checkWebClient(ctx context.Context, result *Result) error {
	if !e.realmAnswers {
		return noRealm
	}
	status, _, err := e.asClient(ctx, "token/introspect", identity.CookieClient, string(e.settings.Keycloak.WebClientSecret), url.Values{"token": {"none"}})
	if err != nil {
		return err
	}
	if status != http.StatusOK {
		result.fail(fmt.Sprintf("Keycloak refuses the client %s with status %d", identity.CookieClient, status),
			"Correct COACHID_KEYCLOAK_WEB_CLIENT_SECRET, or run `coachid realm apply` to give Keycloak this one.")
	}
	result.pass("Keycloak accepts its secret")
	return nil
}

const audience = "coachid"

// checkAudience has Keycloak draw up each client's token for the one user that always exists.
func (e *examination) checkAudience(ctx context.Context, result *Result) error {
	if err := e.needAdmin(); err != nil {
		return err
	}
	users, err := keycloak.Get[[]realm.Object](ctx, e.admin, e.admin.RealmPath("users")+"?exact=true&username=service-account-"+identity.ServiceClient)
	if err != nil {
		return err
	}
	if len(users) == 0 {
		return noService
	}
	err = e.eachUserClient(ctx, result, func(name string, client realm.Object) error {
		path := e.admin.RealmPath("clients", client.Text("id"), "evaluate-scopes", "generate-example-access-token")
		token, err := keycloak.Get[realm.Object](ctx, e.admin, path+"?scope=openid&userId="+url.QueryEscape(users[0].Text("id")))
		if err != nil {
			return err
		}
		if token.Text("aud") != audience && !slices.Contains(token.List("aud"), realm.Value(audience)) {
			result.fail("tokens of "+name+" lack the audience "+audience, applyRemedy)
		}
		if token.Text("sub") == "" {
			result.fail("tokens of "+name+" have no subject", "Run `coachid realm apply`, and see that the client scope basic has its sub mapper.")
		}
		return nil
	})
	if err == nil {
		result.pass("every client's tokens have the audience " + audience + " and a subject")
	}
	return err
}
