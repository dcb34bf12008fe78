package gate

import (
	"maps"
	"net/http"
	"slices"
)

// Pages replace the content policy with their own, and static files the cache rule.
var standardHeaders = http.Header{
	"Cache-Control":           {"no-store"},
	"Content-Security-Policy": {"default-src 'none'; frame-ancestors 'none'"},
	"Referrer-Policy":         {"same-origin"},
	"X-Content-Type-Options":  {"nosniff"},
	"X-Frame-Options":         {"DENY"},
	"Vary":                    {"Origin"},
}

func (g *Gate) setHeaders(r *Request, requestID string) {
	header := r.Writer.Header()
	maps.Copy(header, standardHeaders)
	header.Set("X-Request-Id", requestID)
	if g.Cookies.secure {
		header.Set("Strict-Transport-Security", "max-age=31536000")
	}
	if g.fromAllowedOrigin(r) {
		header.Set("Access-Control-Allow-Origin", r.GetHeader("Origin"))
		header.Set("Access-Control-Allow-Credentials", "true")
		header.Set("Access-Control-Expose-Headers", "Retry-After, X-Request-Id, "+CSRFHeader)
	}
}

func (g *Gate) fromAllowedOrigin(r *Request) bool {
	return slices.Contains(g.Settings.AllowedOrigins, r.GetHeader("Origin"))
}

// answerPreflight reports whether the request was a CORS preflight. One from an unlisted origin gets no permissions.
func (g *Gate) answerPreflight(r *Request) bool {
	if r.Request.Method != http.MethodOptions || r.GetHeader("Access-Control-Request-Method") == "" {
		return false
	}
	if g.fromAllowedOrigin(r) {
		r.Header("Access-Control-Allow-Methods", "GET, POST, PUT, PATCH, DELETE")
		r.Header("Access-Control-Allow-Headers", "Authorization, Content-Type, X-Request-Id, "+CSRFHeader)
		r.Header("Access-Control-Max-Age", "600")
	}
	r.Status(http.StatusNoContent)
	return true
}
