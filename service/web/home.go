package web

import (
	"net/url"
	"slices"

	"coachid/service/account"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/workspace"
)

type homePage struct {
	Workspaces []workspace.Workspace
	// Steps is empty once onboarding is over, and for anyone but a coach.
	Steps []step
}

type step struct {
	Key, Link string
	Done      bool
}

var (
	welcomeScreen = newScreen[[]string]("welcome", "welcome.title", "")
	homeScreen    = newScreen[homePage]("home", "nav.home", "home")
)

func (p *Pages) addHome() {
	p.orSignedOut("/", users, afterTerms(p.showHome), func(r *gate.Request) error { return welcomeScreen.show(p, r, p.brokers()) })
	p.post("/workspaces", users, p.showHome, func(r *gate.Request, form url.Values) error {
		created, err := p.Workspaces.Create(r.Ctx, r.Caller, workspace.Draft{Name: form.Get("name")})
		return goTo(r, "/workspaces/"+created.ID+"?done=saved", err)
	})
	p.post("/workspaces/:id/switch", users, p.showHome, func(r *gate.Request, _ url.Values) error {
		return goTo(r, "/", p.Workspaces.Switch(r.Ctx, r.Caller, r.Param("id")))
	})
}

// brokers returns the providers that have credentials.
func (p *Pages) brokers() []string {
	return slices.DeleteFunc(slices.Clone(identity.Brokers), func(alias string) bool { return !p.Gate.Settings.Providers.Enabled(alias) })
}

func (p *Pages) showHome(r *gate.Request) (err error) {
	var shown homePage
	if shown.Workspaces, err = p.Workspaces.Of(r.Ctx, r.Caller.User.ID); err != nil {
		return err
	}
	if isCoach(r) && r.Caller.Workspace != nil && r.Caller.StepsDone < len(account.OnboardingSteps) {
		done, err := p.Accounts.StepsDone(r.Ctx, r.Caller.User.ID)
		if err != nil {
			return err
		}
		manage := "/workspaces/" + r.Caller.Workspace.ID
		for i, link := range []string{"/account", manage + "#settings", manage + "#invitations"} {
			key := account.OnboardingSteps[i]
			shown.Steps = append(shown.Steps, step{Key: key, Link: link, Done: slices.Contains(done, key)})
		}
	}
	return homeScreen.show(p, r, shown)
}

func isCoach(r *gate.Request) bool {
	return r.Caller.CoachProfile != nil && r.Caller.Roles.Has(identity.Coach)
}

// completing marks an onboarding step as done, if the change that belongs to it succeeded.
func (p *Pages) completing(r *gate.Request, step string, err error) error {
	if err != nil || !isCoach(r) {
		return err
	}
	return p.Accounts.CompleteStep(r.Ctx, r.Caller, step)
}
