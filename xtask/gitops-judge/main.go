// Command gitops-judge shows tests what GitOps tools make of objects. It reads a JSON array of
// objects from the file named first, and prints an array of verdicts: those of kstatus, or, given
// a Lua script as well, what that returns in the interpreter that Argo CD embeds.
package main

import (
	"encoding/json"
	"errors"
	"log"
	"os"

	lua "github.com/yuin/gopher-lua"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	luajson "layeh.com/gopher-json"
	"sigs.k8s.io/cli-utils/pkg/kstatus/status"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(args []string) error {
	if len(args) == 0 {
		return errors.New("usage: gitops-judge OBJECTS.json [SCRIPT]")
	}
	text, err := os.ReadFile(args[0])
	if err != nil {
		return err
	}
	var objects []json.RawMessage
	if err := json.Unmarshal(text, &objects); err != nil {
		return err
	}
	verdicts := make([]any, len(objects))
	for i, object := range objects {
		if len(args) > 1 {
			verdicts[i], err = runLua(object, args[1])
		} else {
			verdicts[i], err = kstatus(object)
		}
		if err != nil {
			verdicts[i] = map[string]string{"error": err.Error()}
		}
	}
	return json.NewEncoder(os.Stdout).Encode(verdicts)
}

func kstatus(text []byte) (status.Status, error) {
	var object unstructured.Unstructured
	if err := object.UnmarshalJSON(text); err != nil {
		return "", err
	}
	result, err := status.Compute(&object)
	if err != nil {
		return "", err
	}
	return result.Status, nil
}

func runLua(object []byte, script string) (json.RawMessage, error) {
	state := lua.NewState(lua.Options{SkipOpenLibs: true})
	defer state.Close()
	// Argo CD opens no more than these, unless it is told to.
	for _, open := range []lua.LGFunction{lua.OpenBase, lua.OpenTable, lua.OpenOs} {
		state.Pop(open(state))
	}
	value, err := luajson.Decode(state, object)
	if err != nil {
		return nil, err
	}
	state.SetGlobal("obj", value)
	if err := state.DoString(script); err != nil {
		return nil, err
	}
	return luajson.Encode(state.Get(-1))
}
