package bridge

import (
	"embed"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"coachid/service/messages"
	"coachid/service/page"
	"coachid/service/postgres"
)

//go:embed pages
var pageFiles embed.FS

var (
	phonePage   = page.New[view](pageFiles, "pages/parts.html", "pages/phone.html")
	codePage    = page.New[view](pageFiles, "pages/parts.html", "pages/code.html")
	problemPage = page.New[view](pageFiles, "pages/parts.html", "pages/problem.html")
)

// view is what a page shows. Title, Notice and Problem are message keys.
type view struct {
	Login           *login
	Title           string
	Notice, Problem string
	// Value fills the gap in Problem.
	Value string
	Phone string
	// FailureShown tells the resend form that the person has read why the last code failed.
	FailureShown bool
	// RetryURL begins the provider's part again.
	RetryURL string
}

// refusal is a problem that the person is shown on the page that they are on.
type refusal struct {
	status int
	// message is a key, whose gap takes value, or else wait.
	message, value string
	wait           time.Duration
}

func (r *refusal) Error() string { return r.message }

// show renders a page, with the problem if err is a refusal. It returns any other error.
func (s *logins) show(w http.ResponseWriter, r *http.Request, template *page.Template[view], content view, err error) error {
	language := messages.Match(r.Header.Get("Accept-Language"))
	if content.Login != nil {
		language = content.Login.Language
	}
	status := http.StatusOK
	if refused, is := errors.AsType[*refusal](err); is {
		status, content.Problem, content.Value = refused.status, refused.message, refused.value
		if refused.wait > 0 {
			content.Value = spellWait(language, refused.wait)
			w.Header().Set("Retry-After", strconv.Itoa(roundUp(refused.wait, time.Second)))
		}
	} else if err != nil {
		return err
	}
	frame := page.Frame{Language: language, Product: s.Settings.ProductName, Title: content.Title, FormTargets: s.formTargets()}
	return template.Render(w, status, frame, content)
}

func roundUp(wait, unit time.Duration) int { return int((wait + unit - 1) / unit) }

func spellWait(language messages.Language, wait time.Duration) string {
	if wait <= 90*time.Second {
		return language.Text("bridge.wait.seconds", strconv.Itoa(max(2, roundUp(wait, time.Second))))
	}
	return language.Text("bridge.wait.minutes", strconv.Itoa(roundUp(wait, time.Minute)))
}

// formTargets lets a form's post run on through Keycloak to any web app, or to a
// mobile app's own scheme: browsers apply form-action to each redirect.
func (s *logins) formTargets() []string {
	targets, realm := []string{"https:", "http:"}, s.Settings.Realm
	for _, uri := range slices.Concat(realm.CoachWebRedirects, realm.CoachMobileRedirects, realm.ClientMobileRedirects) {
		if scheme, _, _ := strings.Cut(uri, ":"); !slices.Contains(targets, scheme+":") {
			targets = append(targets, scheme+":")
		}
	}
	return targets
}

// showError is the page for a step that cannot go on. The login is nil if it was not found.
func (s *logins) showError(w http.ResponseWriter, r *http.Request, l *login, err error) {
	content := view{Login: l, Title: "bridge.problem.title"}
	refused := &refusal{status: http.StatusInternalServerError, message: "bridge.problem.internal"}
	if errors.Is(err, errNoLogin) {
		content.Login, refused = nil, &refusal{status: http.StatusBadRequest, message: "bridge.problem.expired"}
	} else {
		s.Log.ErrorContext(r.Context(), "a bridge login failed", "error", err)
		if postgres.IsOutage(err) {
			refused.status = http.StatusServiceUnavailable
		}
	}
	if err := s.show(w, r, problemPage, content, refused); err != nil {
		http.Error(w, http.StatusText(refused.status), refused.status)
	}
}
