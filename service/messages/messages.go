// Package messages holds the texts of pages and emails, in files/AREA.LANGUAGE.json.
package messages

import (
	"cmp"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"golang.org/x/text/language"
)

//go:embed files/*.json
var files embed.FS

// Language is one of Languages.
type Language string

// English is the language when no other fits.
const English Language = "en"

// Languages are those that every text exists in.
var Languages = []Language{English, "es", "pt"}

var texts = load()

func load() map[Language]map[string]string {
	all := map[Language]map[string]string{}
	for _, lang := range Languages {
		merged := map[string]string{}
		paths, _ := fs.Glob(files, "files/*."+string(lang)+".json")
		for _, path := range paths {
			content, _ := files.ReadFile(path)
			if err := json.Unmarshal(content, &merged); err != nil {
				panic(fmt.Errorf("%s: %w", path, err))
			}
		}
		all[lang] = merged
	}
	return all
}

// Match returns the first language that we have among the preferences. Each is
// a tag, an Accept-Language header or a ui_locales list.
func Match(preferences ...string) Language {
	for _, preference := range preferences {
		if !strings.ContainsAny(preference, ",;") {
			preference = strings.Join(strings.Fields(preference), ",")
		}
		tags, _, _ := language.ParseAcceptLanguage(strings.ReplaceAll(preference[:min(len(preference), 200)], "_", "-"))
		for _, tag := range tags {
			if base, _, _ := tag.Raw(); texts[Language(base.String())] != nil {
				return Language(base.String())
			}
		}
	}
	return English
}

// Has reports whether there is a text for the key.
func (l Language) Has(key string) bool { return texts[l][key] != "" }

// Text returns a key's text with {0}, {1} and so on filled in, or the key if it has none.
func (l Language) Text(key string, values ...string) string {
	pairs := make([]string, 0, 2*len(values))
	for i, value := range values {
		pairs = append(pairs, "{"+strconv.Itoa(i)+"}", value)
	}
	return strings.NewReplacer(pairs...).Replace(cmp.Or(texts[l][key], key))
}
