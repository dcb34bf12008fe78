// Package page renders HTML in the theme's style, for the web pages and the bridge.
package page

import (
	"bytes"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"coachid/service/messages"
	"coachid/themes"
)

//go:embed layout.html static
var files embed.FS

// Frame is what surrounds a page's content.
type Frame struct {
	Language messages.Language
	Product  string
	// Title is a message key.
	Title string
	// Wide lays the page out for an app, not as a single card.
	Wide bool
	// FormTargets are CSP sources, besides this site, where a form's post may end
	// up. Browsers check every redirect that follows it.
	FormTargets []string
}

// Template is a page that shows Data. Its files define "content", and may define
// "nav". They look texts up with {{t "key" values...}}.
type Template[Data any] struct {
	byLanguage map[messages.Language]*template.Template
}

// New parses a page, and panics if the files are faulty.
func New[Data any](source fs.FS, names ...string) *Template[Data] {
	page := &Template[Data]{byLanguage: map[messages.Language]*template.Template{}}
	for _, language := range messages.Languages {
		layout := template.Must(template.New("layout.html").Funcs(template.FuncMap{"t": language.Text}).ParseFS(files, "layout.html"))
		page.byLanguage[language] = template.Must(layout.ParseFS(source, names...))
	}
	return page
}

// Render writes the whole page, or nothing if the template fails.
func (t *Template[Data]) Render(w http.ResponseWriter, status int, frame Frame, data Data) error {
	var html bytes.Buffer
	err := t.byLanguage[frame.Language].Execute(&html, struct {
		Frame
		Data Data
	}{frame, data})
	if err != nil {
		return err
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src 'self'; script-src 'self'; base-uri 'none'; "+
		"frame-ancestors 'none'; form-action "+strings.Join(append([]string{"'self'"}, frame.FormTargets...), " "))
	w.WriteHeader(status)
	_, _ = html.WriteTo(w)
	return nil
}

// Redirect sends the browser on to an address, exactly as it is given.
func Redirect(w http.ResponseWriter, address string) {
	w.Header().Set("Location", address)
	w.WriteHeader(http.StatusSeeOther)
}

// Static serves /static/NAME: the pages' own files, and the theme's colours and logo.
func Static(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "public, max-age=3600")
	switch name := path.Base(r.URL.Path); name {
	case "brand.css":
		http.ServeFileFS(w, r, themes.Files, "coachme/login/resources/css/brand.css")
	case "logo.svg":
		http.ServeFileFS(w, r, themes.Files, "coachme/login/resources/img/logo.svg")
	case "pages.css":
		http.ServeFileFS(w, r, files, "static/pages.css")
	case "pages.js":
		http.ServeFileFS(w, r, files, "static/pages.js")
	default:
		http.NotFound(w, r)
	}
}
