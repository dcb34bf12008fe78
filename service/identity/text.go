package identity

import (
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

var errRequired = errors.New("is required")

// isPadding is true of spaces, and of the invisible marks that copying and pasting brings along.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' || r == '\u2060' || unicode.Is(unicode.Bidi_Control, r)
}

// isControl lets joiners and direction marks pass, which scripts need, but not direction overrides.
func isControl(r rune) bool {
	isOverride := (r >= '\u202a' && r <= '\u202e') || (r >= '\u2066' && r <= '\u2069')
	return isOverride || r == utf8.RuneError || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp)
}

func isVisible(r rune) bool {
	return unicode.In(r, unicode.L, unicode.N, unicode.S, unicode.P) && !unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r)
}

// Trim removes spaces and invisible marks from both ends.
func Trim(text string) string { return strings.TrimFunc(text, isPadding) }

// Optional lets a rule's value be blank.
func Optional(rule func(string) (string, error)) func(string) (string, error) {
	return func(text string) (string, error) {
		if Trim(text) == "" {
			return "", nil
		}
		return rule(text)
	}
}

// Line is the rule for one line of text, perhaps empty, of at most limit characters.
func Line(limit int) func(string) (string, error) {
	return func(text string) (string, error) { return plainText(text, limit, isControl) }
}

// Paragraphs is Line with line breaks and tabs allowed.
func Paragraphs(limit int) func(string) (string, error) {
	return func(text string) (string, error) {
		text = strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text)
		return plainText(text, limit, func(r rune) bool { return r != '\n' && r != '\t' && isControl(r) })
	}
}

func plainText(text string, limit int, refused func(rune) bool) (string, error) {
	text = norm.NFC.String(Trim(text))
	if strings.ContainsFunc(text, refused) {
		return "", errors.New("must be Unicode text with no control characters")
	}
	if utf8.RuneCountInString(text) > limit {
		return "", fmt.Errorf("must have at most %d characters", limit)
	}
	return text, nil
}

// Name is the rule for the name of a person or a workspace.
func Name(text string) (string, error) {
	name, err := plainText(text, 100, isControl)
	if err != nil {
		return "", err
	}
	if !strings.ContainsFunc(name, isVisible) {
		return "", errRequired
	}
	first, size := utf8.DecodeRuneInString(name)
	if size == len(name) && !unicode.In(first, unicode.Han, unicode.Hangul, unicode.Hiragana, unicode.Katakana) {
		return "", errors.New("must have at least 2 characters")
	}
	return name, nil
}

// Mentions reports whether a text holds a name as words of their own, in any letter case, and perhaps with a possessive s.
func Mentions(text, name string) bool {
	// Scripts without letter case may leave no space between words.
	const gap = `[^\p{Lu}\p{Ll}]`
	found, _ := regexp.MatchString(`(^|`+gap+`)`+regexp.QuoteMeta(strings.ToLower(name))+`s?($|`+gap+`)`, strings.ToLower(text))
	return found && name != ""
}

// Email returns an address in lower case, as Keycloak stores it.
func Email(text string) (string, error) {
	email, err := plainText(strings.ToLower(text), 254, isControl)
	if err != nil {
		return "", err
	}
	if email == "" {
		return "", errRequired
	}
	if parsed, err := mail.ParseAddress(email); err != nil || parsed.Address != email {
		return "", errors.New("must be an address such as name@example.com")
	}
	return email, nil
}

// AvatarURL is the rule for a picture's address.
func AvatarURL(text string) (string, error) {
	text, err := plainText(text, 500, isControl)
	if err != nil {
		return "", err
	}
	if parsed, err := url.Parse(text); err != nil || parsed.Scheme != "https" || parsed.Hostname() == "" || parsed.User != nil {
		return "", errors.New("must be an address that starts with https://")
	}
	return "https" + text[len("https"):], nil
}
