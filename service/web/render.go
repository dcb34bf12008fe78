package web

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // Times show in each user's zone on a host with no zone files too.

	"coachid/service/config"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/messages"
	"coachid/service/page"
	"coachid/service/session"
)

// View is what every template gets besides its own data.
type View struct {
	Caller *identity.Caller
	CSRF   string
	Terms  config.Terms
	// Section is the part of the site that the page is in.
	Section string
	// Notice and Faults tell how the last form went.
	Notice string
	Faults []string

	request  *gate.Request
	language messages.Language
}

// Typed returns what was typed into a field of the refused form, or else the stored value.
func (v View) Typed(field, stored string) string {
	if form := v.request.Form(); v.Faults != nil && form.Has(field) {
		return form.Get(field)
	}
	return stored
}

// TypedInto is Typed on a page where several forms have a field of this name.
func (v View) TypedInto(action, field, stored string) string {
	if v.request.Request.URL.Path != action {
		return stored
	}
	return v.Typed(field, stored)
}

// Query returns a parameter of the page's address.
func (v View) Query(name string) string { return v.request.Query(name) }

// Linked returns the page's query with one parameter set, under another path if one is given.
func (v View) Linked(path, name, value string) string {
	query := v.request.Request.URL.Query()
	query.Del("done")
	query.Set(name, value)
	return path + "?" + query.Encode()
}

// Can reports whether the viewer holds a platform permission.
func (v View) Can(permission identity.Permission) bool { return v.Caller.Roles.Can(permission) }

// When formats a moment in the viewer's time zone.
func (v View) When(moment time.Time) string {
	if v.Caller != nil && v.Caller.User != nil {
		if zone, err := time.LoadLocation(v.Caller.User.Timezone); err == nil {
			moment = moment.In(zone)
		}
	}
	return moment.Format("2006-01-02 15:04 MST")
}

// Choice is one option of a select.
type Choice struct {
	Value, Label string
	Selected     bool
}

// Timezones returns the choices for a time zone field.
func (v View) Timezones(stored string) []Choice {
	chosen := v.Typed("timezone", stored)
	var choices []Choice
	for _, zone := range identity.Timezones() {
		if zone == chosen || zone == "UTC" || (strings.Contains(zone, "/") && !strings.HasPrefix(zone, "Etc/")) {
			choices = append(choices, Choice{zone, strings.ReplaceAll(zone, "_", " "), zone == chosen})
		}
	}
	return choices
}

// Locales returns the choices for a locale field. The stored one, region and all, stands for its language.
func (v View) Locales(stored string) (choices []Choice) {
	chosen, offered := v.Typed("locale", stored), false
	for _, language := range messages.Languages {
		choice := Choice{Value: string(language), Label: language.Text("language.name")}
		if base, _, _ := strings.Cut(chosen, "-"); base == string(language) {
			choice.Value, choice.Selected, offered = chosen, true, true
		}
		choices = append(choices, choice)
	}
	if !offered {
		choices = append(choices, Choice{chosen, chosen, true})
	}
	return choices
}

// BrowserLocale returns the locale that a new user most likely wants.
func (v View) BrowserLocale() string {
	first, _, _ := strings.Cut(strings.ReplaceAll(v.request.GetHeader("Accept-Language"), ";", ","), ",")
	if locale, err := identity.Locale(first); err == nil && messages.Match(locale) == v.language && strings.HasPrefix(locale, string(v.language)) {
		return locale
	}
	return string(v.language)
}

type model[Data any] struct {
	View
	Page Data
}

// screen is one page's template.
type screen[Data any] struct {
	template *page.Template[model[Data]]
	// title is a message key. A screen with a section has the site's navigation.
	title, section string
}

func newScreen[Data any](file, title, section string) screen[Data] {
	return screen[Data]{page.New[model[Data]](templates, "templates/parts.html", "templates/"+file+".html"), title, section}
}

func languageOf(r *gate.Request) messages.Language {
	caller := cmp.Or(r.Caller, &identity.Caller{})
	return messages.Match(cmp.Or(caller.User, &identity.User{}).Locale, caller.Locale, r.GetHeader("Accept-Language"))
}

// show renders the screen, with the request's refusal if it has one.
func (s screen[Data]) show(p *Pages, r *gate.Request, data Data) error {
	status := http.StatusOK
	view := View{Caller: r.Caller, Terms: p.Gate.Settings.Terms, Section: s.section, request: r, language: languageOf(r)}
	if r.Cookie != "" {
		view.CSRF = session.CSRFToken(r.Cookie)
	}
	if notice := "done." + r.Query("done"); view.language.Has(notice) {
		view.Notice = view.language.Text(notice)
	}
	if r.Refusal != nil {
		status, view.Faults = r.Refusal.Code.Status(), explain(view.language, r.Refusal)
	}
	settings := p.Gate.Settings
	keycloak, _ := url.Parse(settings.Keycloak.URL)
	frame := page.Frame{
		Language: view.language, Product: settings.ProductName, Title: s.title, Wide: s.section != "",
		FormTargets: append([]string{keycloak.Scheme + "://" + keycloak.Host}, settings.AllowedOrigins...),
	}
	return s.template.Render(r.Writer, status, frame, model[Data]{view, data})
}

// explain words a refusal for a person. Details are in English, so without a topic other languages get a text for the code.
func explain(language messages.Language, refusal *identity.Error) (faults []string) {
	if key := "refusal." + refusal.Topic; language.Has(key) {
		return []string{language.Text(key, refusal.Values...)}
	}
	for _, field := range refusal.Fields {
		if key := "fault." + string(refusal.Code) + "." + field.Field; language.Has(key) {
			faults = append(faults, language.Text(key))
		}
	}
	if faults != nil {
		return faults
	}
	if language == messages.English && slices.Contains(mendable, refusal.Code) {
		return []string{refusal.Detail}
	}
	return []string{language.Text("error." + string(refusal.Code))}
}
