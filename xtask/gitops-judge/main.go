// Command gitops-judge shows tests what GitOps tools make of objects, and what they do to them.
// It is made of the libraries that those tools are made of, and prints JSON.
package main

import (
	"encoding/json"
	"errors"
	"log"
	"os"
)

const usage = `usage: gitops-judge kstatus OBJECTS.json
       gitops-judge lua OBJECTS.json SCRIPT
       gitops-judge flux|flux-build KUSTOMIZATION.json REPOSITORY INVENTORY.json`

func main() {
	answer, err := run(os.Args[1:])
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(answer)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(args []string) (any, error) {
	switch {
	case len(args) == 2 && args[0] == "kstatus":
		return judgeEach(args[1], kstatus)
	case len(args) == 3 && args[0] == "lua":
		return judgeEach(args[1], func(object []byte) (any, error) { return runLua(object, args[2]) })
	case len(args) == 4 && (args[0] == "flux" || args[0] == "flux-build"):
		flux, err := newFlux(args[1], args[2], args[3])
		if err != nil {
			return nil, err
		}
		if args[0] == "flux-build" {
			return flux.build()
		}
		return flux.reconcile()
	}
	return nil, errors.New(usage)
}

func readJSON(path string, into any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}
