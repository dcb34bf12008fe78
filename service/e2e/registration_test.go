package e2e

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	h "coachid/service/devstack/harness"
)

func TestRegisteringWritesAllOfACoachOrNothing(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	person := env.NewPerson(t)
	app := person.SignIn("coach-web")
	app.Get("auth/me").Refused(403, "REGISTRATION_REQUIRED")
	whole := []string{
		"users WHERE roles = '{COACH}'", "auth_identities", "coach_profiles", "coach_workspaces", "workspace_memberships WHERE role = 'OWNER'",
		"terms_acceptances", "auth_audit_events WHERE type = 'COACH_REGISTERED'", "outbox_events WHERE type = 'CoachRegistered'",
		"outbox_events WHERE type = 'TermsAccepted'", "outbox_events WHERE type = 'CoachLoggedIn'", "app_sessions", "river_job WHERE kind = 'send_welcome'",
	}

	// The login's event is the transaction's last row.
	env.Exec(t, "ALTER TABLE outbox_events ADD CONSTRAINT fault CHECK (type <> 'CoachLoggedIn')")
	failed := app.Post("auth/coach-registration", h.Profile(nil)).Refused(500, "INTERNAL_ERROR")
	h.Equal(t, "the answer names the constraint", strings.Contains(failed.Body, "fault"), false)
	for _, rows := range whole {
		h.Equal(t, rows, env.Count(t, rows), 0)
	}

	env.Exec(t, "ALTER TABLE outbox_events DROP CONSTRAINT fault")
	env.Wire.Cut("/admin/")
	context := app.Post("auth/coach-registration", h.Profile(h.Object{"workspaceName": "Åre Löpning"})).Want(201).Has(
		"user.email", person.Email, "user.phone", "", "user.status", "ACTIVE", "roles", `["COACH"]`, "workspace.role", "OWNER",
		"workspace.slug", "are-lopning", "onboardingStatus", "NOT_STARTED", "termsAcceptanceRequired", "false")
	h.Equal(t, "the pseudonym's shape", regexp.MustCompile(`^PSY-[A-Z2-7]{20}$`).MatchString(context.Get("user.pseudonymId")), true)
	for _, rows := range whole {
		h.Equal(t, rows, env.Count(t, rows), 1)
	}

	env.AwaitRow(t, "river_job WHERE kind = 'mirror_roles' AND metadata -> 'snoozes' IS NOT NULL")
	h.Equal(t, "the roles while the admin API is down", person.KeycloakRoles(), "")
	env.Wire.Play(nil)
	person.AwaitRoles("COACH")
	env.AwaitMessage(t, person.Email, "Welcome to CoachMe")
	h.Eventually(t, "the workspace gets its defaults", func() bool {
		return app.Get("workspaces/"+context.Get("workspace.id")).Get("settings.templateFolders.#") == "3"
	})
}

func TestTwentyParallelRegistrationsMakeOneCoach(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	person := env.NewPerson(t)
	app, profile := person.SignIn("coach-mobile"), h.Profile(nil)
	var workspaces [20]string
	statuses := statusesOf(20, func(i int) h.Reply {
		reply := app.On(env.Replicas[i%2].URL).Post("auth/coach-registration", profile)
		workspaces[i] = reply.Get("workspace.id") + reply.Get("session.id")
		return reply
	})
	h.Equal(t, "created", statuses[201], 1)
	h.Equal(t, "repeats", statuses[200], 19)
	for _, workspace := range workspaces {
		h.Equal(t, "each answer's workspace and session", workspace, workspaces[0])
	}
	h.Equal(t, "workspaces", env.Count(t, "coach_workspaces w JOIN users u ON u.id = w.owner_id WHERE email = ?", person.Email), 1)
	h.Equal(t, "events", env.Count(t, "outbox_events e JOIN users u ON u.id = e.user_id WHERE email = ? AND type LIKE 'Coach%'", person.Email), 2)
}

func TestCoachesWithOneNameGetTheirOwnHandles(t *testing.T) {
	t.Parallel()
	env, name := h.Shared(t), h.Unique("Same ")
	apps := []*h.App{env.NewPerson(t).SignIn("coach-web"), env.NewPerson(t).SignIn("coach-web"), env.NewPerson(t).SignIn("coach-web")}
	h.Equal(t, "registered", statusesOf(3, func(i int) h.Reply {
		return apps[i].Post("auth/coach-registration", h.Profile(h.Object{"displayName": name}))
	})[201], 3)
	h.Equal(t, "handles", env.Count(t, "coach_profiles WHERE public_handle LIKE ?", "same-"+name[5:]+"%"), 3)
}

func TestAnUnverifiedIdentityCannotRegister(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	person := env.NewPerson(t)
	app := person.SignIn("coach-web")
	env.Admin(t, http.MethodPut, "/users/"+person.Subject, h.Object{"emailVerified": false})
	app, err := app.Refreshed()
	h.Must(t, err)
	h.Equal(t, "email_verified", app.Claim("email_verified"), "false")
	app.Post("auth/coach-registration", h.Profile(nil)).Refused(403, "COACH_IDENTITY_NOT_VERIFIED")
	h.Equal(t, "users", env.Count(t, "auth_identities WHERE subject = ?", person.Subject), 0)
}

func TestBadRegistrationsNameTheirFaultAndWriteNothing(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	person := env.NewPerson(t)
	app := person.SignIn("coach-web")
	for field, values := range map[string][]any{
		"displayName":   {"", "  ", "A", strings.Repeat("é", 101), "a\x00b", "a\nb", "a\u202eb", "\u200d\u200d", 7, nil, []int{}},
		"timezone":      {"", "Local", "Mars/Olympus", "../etc/passwd"},
		"locale":        {"", "not a locale", "und"},
		"termsVersion":  {"", 1},
		"workspaceName": {"x", strings.Repeat("x", 101)},
		"deviceId":      {"\x00", strings.Repeat("x", 501)},
	} {
		for _, value := range values {
			app.Post("auth/coach-registration", h.Profile(h.Object{field: value})).Refused(400, "INVALID_REQUEST").Has("errors.0.field", field)
		}
	}
	app.Post("auth/coach-registration", nil).Refused(400, "INVALID_REQUEST").Has("errors.#", "5")
	for _, body := range []string{"{", "[]", "7", "{} {}", "\xff\xfe{", "{\"displayName\": \"\xe9\"}", `{"a":` + strings.Repeat("[", 30000) + strings.Repeat("]", 30000) + "}"} {
		app.Post("auth/coach-registration", body).Refused(400, "INVALID_REQUEST")
	}
	app.Post("auth/coach-registration", h.Profile(h.Object{"displayName": strings.Repeat("x", 70_000)})).Refused(413, "PAYLOAD_TOO_LARGE")
	app.Post("auth/coach-registration", h.Profile(h.Object{"privacyVersion": "0"})).Refused(409, "TERMS_OUTDATED")
	app.Window.SignIn("client-mobile", nil, nil).Post("auth/coach-registration", h.Profile(nil)).Refused(403, "APP_MISMATCH")
	h.Equal(t, "users", env.Count(t, "users WHERE email = ?", person.Email), 0)

	typed := "\ufeff" + `{"displayName": " 李 ", "timezone": "asia/calcutta", "locale": "pt_br.UTF-8", "termsVersion": " 1", "privacyVersion": "1",
		"workspaceName": " ", "deviceId": null, "pushTokenId": "", "fromANewerApp": true}` + "\r\n"
	app.With("Content-Type", "application/x-www-form-urlencoded").Post("auth/coach-registration", typed).Want(201).Has(
		"user.displayName", "李", "user.timezone", "Asia/Calcutta", "user.locale", "pt-BR", "workspace.name", "Espaço de 李")
	env.AwaitMessage(t, person.Email, "Boas-vindas")
}

func TestWebAndMobileGetTheSameContext(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	coach := env.NewCoach(t)
	web := coach.Get("auth/me").Want(200)
	for _, other := range []h.Client{coach.SignIn("coach-mobile").Client, coach.Browser().API()} {
		context := other.On(env.Replicas[1].URL).Get("auth/me").Want(200)
		for _, field := range []string{"user", "coachProfile", "workspace", "roles", "permissions", "featureFlags", "onboardingStatus"} {
			context.Has(field, web.Get(field))
		}
	}
	clientApp := coach.SignIn("client-mobile")
	clientApp.Get("auth/me").Refused(403, "APP_MISMATCH")
	clientApp.Get("users/me").Want(200)
	clientApp.Post("auth/logout", nil).Want(200)
}

func TestARepeatedMeWritesNothing(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	coach := env.NewCoach(t)
	const stale = "app_sessions WHERE user_id = ? AND last_seen_at < now() - interval '59 seconds'"
	env.Exec(t, "UPDATE app_sessions SET last_seen_at = now() - interval '1 minute' WHERE user_id = ?", coach.ID)
	coach.Get("auth/me").Want(200)
	h.Equal(t, "untouched sessions", env.Count(t, stale, coach.ID), 1)
	h.Equal(t, "logins", env.Count(t, "outbox_events WHERE user_id = ? AND type = 'CoachLoggedIn'", coach.ID), 1)

	env.Exec(t, "UPDATE app_sessions SET last_seen_at = now() - interval '1 hour' WHERE user_id = ?", coach.ID)
	coach.Get("auth/me").Want(200)
	h.Equal(t, "sessions still stale after an hour", env.Count(t, stale, coach.ID), 0)
}

func TestAnEmailThatAnotherIdentityHoldsIsNeverMerged(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	admin, coach := env.NewStaff(t, "ADMIN"), env.NewCoach(t)
	env.Admin(t, http.MethodDelete, "/users/"+coach.Subject, nil)
	again := env.NewPersonAt(t, coach.Email)
	app := again.SignIn("coach-web")
	app.Post("auth/coach-registration", h.Profile(nil)).Refused(409, "ACCOUNT_EXISTS")

	admin.Post("admin/users/"+coach.ID+"/relink", h.Object{"keycloakUserId": admin.Subject}).Refused(409, "CONFLICT")
	admin.Post("admin/users/"+coach.ID+"/relink", h.Object{"reason": "re-created"}).Want(200)
	app.Get("auth/me").Want(200).Has("user.id", coach.ID, "workspace.id", coach.WorkspaceID)
	coach.Get("auth/me").Refused(401, "SESSION_REVOKED")
	again.AwaitRoles("COACH")
}

func TestProviders(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	replica := env.AddReplica(t, map[string]string{
		"PROVIDERS_HIDDEN": "apple:android, google:*:CN", "TELEGRAM_CLIENT_ID": "", "TELEGRAM_CLIENT_SECRET": "", "TERMS_VERSION": "1.10",
	})
	anyone := env.Anonymous(t).On(replica.URL)
	anyone.Get("auth/providers").Want(200).Has("providers.#", "4", "providers.0.label", "Continue with Google", "terms.termsVersion", "1.10")
	anyone.Get("auth/providers?platform=Android&region=cn&locale=es_MX").Want(200).Has(
		"providers.#", "2", "providers.0.key", "whatsapp", "providers.1.label", "Continuar con correo electrónico")
	anyone.Get("auth/providers?platform=tv").Refused(400, "INVALID_REQUEST")
	for query, client := range map[string]string{"platform=web": "coach-web", "platform=ios": "coach-mobile", "platform=ios&app=client": "client-mobile"} {
		address, err := url.Parse(anyone.Get("auth/providers?" + query).Get("providers.0.authorizationUrl"))
		h.Must(t, err)
		h.Equal(t, "the host", "http://"+address.Host, env.Stack.KeycloakURL)
		h.Equal(t, "the client and the hint", address.Query().Get("client_id")+" "+address.Query().Get("kc_idp_hint"), client+" google")
	}
}

func TestNewTermsAreAskedForAndHistoryIsKept(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	coach, next := env.NewCoach(t), env.AddReplica(t, map[string]string{"TERMS_VERSION": "2"})
	app := coach.On(next.URL)
	app.Get("auth/me").Want(200).Has("termsAcceptanceRequired", "true")
	app.Post("auth/terms", h.Object{"termsVersion": "1"}).Refused(409, "TERMS_OUTDATED")

	page := coach.Browser().Open(next.URL + "/").Shows("Accept the terms")
	page.SubmitTo("/terms", nil).Shows("Tick the box").Submit(h.Fields{"acceptTerms": "yes"}).Shows("Open the workspace")
	app.Post("auth/terms", nil).Want(200).Has("termsAcceptanceRequired", "false")
	h.Equal(t, "acceptances", env.Count(t, "terms_acceptances WHERE user_id = ?", coach.ID), 2)
}

func TestATokenMirrorsTheRolesAndOpensNothingButCoachid(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	app := env.NewCoach(t).SignIn("coach-web")
	h.Equal(t, "the roles in "+app.Claim("realm_access"), strings.Contains(app.Claim("realm_access.roles"), `"COACH"`), true)
	h.Equal(t, "the audience", app.Claim("aud"), "coachid")
	app.On(env.Config.Keycloak.Issuer()).With("Accept", "application/json").Get("/account/sessions").Want(401)
}
