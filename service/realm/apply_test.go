package realm_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"golang.org/x/oauth2"

	"coachid/service/keycloak"
	"coachid/service/realm"
)

func mustName(t *testing.T, plan string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(plan, want) {
			t.Errorf("the plan lacks %q:\n%s", want, plan)
		}
	}
}

func TestPlanAndApply(t *testing.T) {
	created := reserveRealm(t)
	if plan := created.plan(created.settings()); plan != "+ realm\n" {
		t.Fatalf("the plan for a missing realm is:\n%s", plan)
	}
	created.converge(created.settings())
	created.addUser()
	if created.get("").Object("attributes").Text("coachid.created") != "true" {
		t.Error("a realm that apply created is not marked so")
	}
	for name, test := range map[string]func(*testing.T, *liveRealm){
		"damage is named and mended": testDamage, "secrets rotate": testRotation, "overlay": testOverlay, "refusals": testRefusals,
	} {
		t.Run(name, func(t *testing.T) {
			live := &liveRealm{t, created.base, created.admin}
			must(t, realm.Apply(t.Context(), live.settings()))
			test(t, live)
		})
	}
}

// damages maps what the plan must say to the damage that makes it say so.
func damages(live *liveRealm) map[string]func() {
	const browser, reset = "authentication/flows/coachid browser/executions", "authentication/flows/coachid reset/executions"
	scope := func(name string) string { return live.find("client-scopes", "name", name).Text("id") }
	remove := func(path string) { live.send(http.MethodDelete, path, realm.Object{}) }
	return map[string]func(){
		"bruteForceProtected: false -> true": func() { live.edit("", func(o realm.Object) { o["bruteForceProtected"] = false }) },
		`enabledEventTypes: ["…"] -> ["LOGIN_ERROR",`: func() {
			live.edit("", func(o realm.Object) { o["enabledEventTypes"] = realm.List{"LOGIN"} })
		},
		"+ role MODERATOR":       func() { remove("roles/MODERATOR") },
		"+ client client-mobile": func() { remove(live.client("client-mobile")) },
		`redirectUris: ["*"] -> ["coachme://auth/callback"]`: func() {
			live.edit(live.client("coach-mobile"), func(o realm.Object) { o["redirectUris"] = realm.List{"*"} })
		},
		"~ client admin-cli\n    directAccessGrantsEnabled: true -> false": func() {
			live.edit(live.client("admin-cli"), func(o realm.Object) { o["directAccessGrantsEnabled"] = true })
		},
		"~ client coachid-web\n    secret: (secret) -> (secret)": func() {
			live.send(http.MethodPost, live.client("coachid-web")+"/client-secret", realm.Object{})
		},
		"+ client coach-web > default scope phone": func() { remove(live.client("coach-web") + "/default-client-scopes/" + scope("phone")) },
		"- client coach-web > optional scope offline_access": func() {
			live.send(http.MethodPut, live.client("coach-web")+"/optional-client-scopes/"+scope("offline_access"), realm.Object{})
		},
		"+ scope coachid > mapper audience": func() {
			mappers := "client-scopes/" + scope("coachid") + "/protocol-mappers/models"
			remove(mappers + "/" + live.find(mappers, "name", "audience").Text("id"))
		},
		"- user service-account-coachid-admin > client realm-management > role realm-admin": func() {
			account, management := live.get(live.client("coachid-admin")+"/service-account-user"), live.client("realm-management")
			live.send(http.MethodPost, "users/"+account.Text("id")+"/role-mappings/"+management, realm.List{live.get(management + "/roles/realm-admin")})
		},
		"+ flow coachid reset > step coachid reset second factor": func() {
			remove("authentication/executions/" + live.find(reset, "displayName", "coachid reset second factor").Text("id"))
		},
		"- flow coachid reset > step reset-otp": func() { live.send(http.MethodPost, reset+"/execution", realm.Object{"provider": "reset-otp"}) },
		"step auth-otp-form\n    requirement: \"DISABLED\" -> \"ALTERNATIVE\"": func() {
			step := live.find(browser, "providerId", "auth-otp-form")
			step["requirement"] = "DISABLED"
			live.send(http.MethodPut, browser, step)
		},
		`config.userRealmLimit: "50" -> "5"`: func() {
			settings := live.find(browser, "providerId", "user-session-limits").Text("authenticationConfig")
			live.edit("authentication/config/"+settings, func(o realm.Object) { o.Object("config")["userRealmLimit"] = "50" })
		},
		"+ required action UPDATE_EMAIL": func() { remove("authentication/required-actions/UPDATE_EMAIL") },
		`attributes[phoneNumber].permissions.edit: ["user"] -> ["admin"]`: func() {
			live.edit("users/profile", func(o realm.Object) {
				o.Find("attributes", "name", "phoneNumber").Object("permissions")["edit"] = realm.List{"user"}
			})
		},
		"+ broker apple": func() { remove("identity-provider/instances/apple") },
		"+ broker telegram > mapper phone\n": func() {
			mappers := "identity-provider/instances/telegram/mappers"
			remove(mappers + "/" + live.find(mappers, "name", "phone").Text("id"))
		},
	}
}

func testDamage(t *testing.T, live *liveRealm) {
	session, keys := live.signIn(), live.get("keys").Text("active")
	live.send(http.MethodPost, "clients", realm.Object{"clientId": "their-own"})
	live.edit("", func(o realm.Object) { o["accessCodeLifespan"], o.Object("attributes")["theirs"] = 77, "kept" })
	all := damages(live)
	for _, damage := range all {
		damage()
	}
	plan := live.plan(live.settings())
	for want := range all {
		mustName(t, plan, want)
	}
	if again := live.plan(live.settings()); again != plan {
		t.Errorf("planning changed the realm:\n%s", again)
	}
	live.converge(live.settings())

	if _, err := live.mobileApp().TokenSource(t.Context(), &oauth2.Token{RefreshToken: session.RefreshToken}).Token(); err != nil {
		t.Errorf("the session from before is gone: %v", err)
	}
	live.signIn()
	live.client("their-own")
	if after := live.get(""); after.Text("accessCodeLifespan") != "77" || after.Object("attributes").Text("theirs") != "kept" || live.get("keys").Text("active") != keys {
		t.Error("apply touched the signing keys, or a setting that it does not declare")
	}
}

func testRotation(t *testing.T, live *liveRealm) {
	rotated := live.settings(values{
		"KEYCLOAK_SERVICE_CLIENT_SECRET": "next " + awkwardText, "TELEGRAM_CLIENT_SECRET": "next-telegram", "SMTP_USERNAME": "mailer", "SMTP_PASSWORD": "next-smtp",
	})
	plan := live.plan(rotated)
	mustName(t, plan, "~ client coachid-admin\n    secret:", "~ broker telegram\n    config.clientSecretFingerprint:", "smtpServer.password")
	if strings.Contains(plan, "next") || strings.Contains(plan, "$HOME") {
		t.Errorf("the plan shows a secret:\n%s", plan)
	}
	live.converge(rotated)
	_, err := keycloak.NewService(rotated.Keycloak, nil).Realm(t.Context())
	must(t, err)
	if _, err := keycloak.NewService(live.settings().Keycloak, nil).Realm(t.Context()); keycloak.StatusOf(err) != http.StatusUnauthorized {
		t.Errorf("the old secret gets %v", err)
	}

	var resent []string
	options := realm.Options{ResendSecrets: true, Progress: func(change realm.Change) { resent = append(resent, change.Resource) }}
	must(t, realm.ApplyWith(t.Context(), rotated, options))
	mustName(t, strings.Join(resent, ","), "broker telegram", "realm")

	// A reference to its vault is the one secret that Keycloak shows, so its end proves that ours was written.
	const telegram = "identity-provider/instances/telegram"
	live.edit(telegram, func(o realm.Object) { o.Object("config")["clientSecret"] = "${vault.by-hand}" })
	live.converge(rotated)
	if secret := live.get(telegram).Object("config").Text("clientSecret"); strings.Contains(secret, "vault") {
		t.Errorf("the broker's secret is still %s", secret)
	}
}

func testOverlay(t *testing.T, live *liveRealm) {
	settings := live.settings(overlay(t, `
accessTokenLifespan: 120
roles: {realm: [{name: AUDITOR}]}
clients:
  - clientId: reports
    publicClient: true
    redirectUris: [https://reports.example.com/callback]
    protocolMappers:
      - {name: tier, protocol: openid-connect, protocolMapper: oidc-hardcoded-claim-mapper, config: {claim.name: tier, access.token.claim: true}}
  - {clientId: coach-web, defaultClientScopes: [basic, email, coachid], optionalClientScopes: [phone]}
userProfile:
  attributes: [{name: gym, permissions: {view: [admin], edit: [admin]}}]
authenticatorConfig: [{alias: coachid browser session limit, config: {userRealmLimit: 9}}]
`))
	mustName(t, live.plan(settings), "accessTokenLifespan: 300 -> 120", "+ role AUDITOR", "+ client reports", "attributes[gym]", "userRealmLimit", "+ client coach-web > optional scope phone")
	// Someone signs in before each single change.
	must(t, realm.ApplyWith(t.Context(), settings, realm.Options{Progress: func(realm.Change) { live.signIn() }}))
	if plan := live.plan(settings); plan != "" {
		t.Errorf("still to do:\n%s", plan)
	}
	live.find(live.client("reports")+"/protocol-mappers/models", "name", "tier")
	if seconds := live.signIn().ExpiresIn; seconds > 120 {
		t.Errorf("an access token lives %d seconds", seconds)
	}
}

func testRefusals(t *testing.T, live *liveRealm) {
	for want, changes := range map[string]values{
		"cannot change its providerId":                  {"GOOGLE_SIMULATOR_URL": "http://127.0.0.1:8280/google"},
		"default scope unheard-of does not exist":       overlay(t, "clients: [{clientId: coach-web, defaultClientScopes: [unheard-of]}]"),
		"does not keep them as declared:\n~ role COACH": overlay(t, "roles: {realm: [{name: COACH, composites: {realm: [CLIENT]}}]}"),
		"check the realm's name and the credentials":    {"KEYCLOAK_ADMIN_USERNAME": "nobody"},
	} {
		if err := realm.Apply(t.Context(), live.settings(changes)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestInterruptedAppliesAdoptAnExistingRealm(t *testing.T) {
	live := reserveRealm(t)
	_, err := live.admin.Do(t.Context(), http.MethodPost, "/admin/realms", []byte(`{"enabled": true, "realm": "`+live.base["KEYCLOAK_REALM"]+`"}`))
	must(t, err)
	live.addUser()
	const changesPerRun = 23
	runs := 0
	for finished := false; !finished; runs++ {
		ctx, interrupt := context.WithCancel(t.Context())
		changes := 0
		err := realm.ApplyWith(ctx, live.settings(), realm.Options{Progress: func(realm.Change) {
			if changes++; changes > changesPerRun {
				interrupt()
			}
		}})
		if finished = err == nil; !finished && (ctx.Err() == nil || runs > 20) {
			t.Fatalf("run %d: %v", runs, err)
		}
		interrupt()
	}
	if plan := live.plan(live.settings()); plan != "" || runs < 3 {
		t.Errorf("after %d runs the plan is:\n%s", runs, plan)
	}
	if _, marked := live.get("").Object("attributes")["coachid.created"]; marked {
		t.Error("an adopted realm is marked as coachid's own")
	}
	live.signIn()
	_, err = keycloak.NewService(live.settings().Keycloak, nil).CountUsers(t.Context())
	must(t, err)
}
