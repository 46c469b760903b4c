package main

import (
	"encoding/json"

	lua "github.com/yuin/gopher-lua"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	luajson "layeh.com/gopher-json"
	"sigs.k8s.io/cli-utils/pkg/kstatus/status"
)

// judgeEach gives a verdict, or an error, for each object in a file that holds an array of them.
func judgeEach(path string, judge func([]byte) (any, error)) ([]any, error) {
	var objects []json.RawMessage
	if err := readJSON(path, &objects); err != nil {
		return nil, err
	}
	verdicts := make([]any, len(objects))
	for i, object := range objects {
		verdict, err := judge(object)
		if err != nil {
			verdict = map[string]string{"error": err.Error()}
		}
		verdicts[i] = verdict
	}
	return verdicts, nil
}

func kstatus(text []byte) (any, error) {
	var object unstructured.Unstructured
	if err := object.UnmarshalJSON(text); err != nil {
		return nil, err
	}
	result, err := status.Compute(&object)
	if err != nil {
		return nil, err
	}
	return result.Status, nil
}

// runLua returns what a script returns in the interpreter that Argo CD embeds.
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
