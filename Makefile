VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo dev)
PREFIX ?= /usr/local
# TEST_FLAGS go to go test, as in: make test TEST_FLAGS='-run Logout'
TEST_FLAGS ?=
FUZZ_TIME ?= 20s

BUILD = CGO_ENABLED=0 go build -trimpath -buildvcs=false
DIST = coachid-$(VERSION)-$(shell go env GOOS)-$(shell go env GOARCH)
PROOF = go test -tags proof -count=1 -v -timeout 60m ./service/proof

.PHONY: build dev test cover lint fuzz soak bench conformance install dist tools bin/coachid-dev

build: tools
	@echo "Building bin/coachid (the first build takes a few minutes)"
	@$(BUILD) -ldflags "-s -X main.version=$(VERSION)" -o bin/coachid ./cmd/coachid

bin/coachid-dev: tools
	@$(BUILD) -o $@ ./cmd/coachid-dev

tools:
	@command -v go >/dev/null || { echo "Go 1.26 is missing: install it from go.dev. The local stack also needs Java 17 or later and Maven: apt-get install default-jre-headless maven"; exit 1; }

dev: build bin/coachid-dev
	@exec bin/coachid-dev up

test: bin/coachid-dev
	@exec bin/coachid-dev with-stack go test -count=1 -parallel 4 -timeout 40m $(TEST_FLAGS) ./...

cover:
	@$(MAKE) --no-print-directory test TEST_FLAGS='$(TEST_FLAGS) -coverpkg=./service/... -coverprofile=coverage.out'
	@go tool cover -func=coverage.out | awk '/^total:/ { print "coverage of service/:", $$3; exit $$3 + 0 < 85 }'

# These tools stay out of go.mod.
bin/golangci-lint:
	GOBIN="$(CURDIR)/bin" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

bin/oauth2-proxy:
	GOBIN="$(CURDIR)/bin" go install github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6

lint: bin/golangci-lint
	go build ./...
	go vet -tags proof ./...
	bin/golangci-lint run

fuzz:
	@for package in $$(go list ./...); do for target in $$(go test -list '^Fuzz' $$package | grep '^Fuzz'); do \
		go test -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZ_TIME) $$package || exit 1; done; done

soak: build
	$(PROOF) -run 'Soak|Install|Compose' $(TEST_FLAGS)

bench: build bin/oauth2-proxy
	$(PROOF) -run '^$$' -bench . -benchtime 1x $(TEST_FLAGS)

conformance: build
	$(PROOF) -run Conformance

# Secrets for compose.yaml, made once.
.env:
	@umask 077; for name in POSTGRES_PASSWORD KEYCLOAK_DB_PASSWORD COACHID_DB_PASSWORD KC_BOOTSTRAP_ADMIN_PASSWORD COACHID_SECRET_KEY \
		COACHID_KEYCLOAK_WEB_CLIENT_SECRET COACHID_KEYCLOAK_SERVICE_CLIENT_SECRET; do \
		echo "$$name=$$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"; done > $@

install: build
	install -d "$(DESTDIR)$(PREFIX)/bin"
	install -m 755 bin/coachid "$(DESTDIR)$(PREFIX)/bin/coachid"

dist: build
	rm -rf dist/$(DIST) && mkdir -p dist/$(DIST)/keycloak-realm dist/$(DIST)/themes
	cp -R bin/coachid README.md docs dist/$(DIST)/
	cp keycloak-realm/*.json dist/$(DIST)/keycloak-realm/
	cp -R themes/coachme dist/$(DIST)/themes/
	tar -czf dist/$(DIST).tar.gz -C dist $(DIST) && rm -r dist/$(DIST)
