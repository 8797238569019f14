import { useState } from "preact/hooks";
import type { ResourceView } from "../../../api/resources.js";
import { send, type RequestError } from "../client.js";
import { useData } from "../data.js";
import { Notice, Panel, When } from "../parts/layout.js";
import { Time } from "../parts/values.js";
import { resourcePath, type Named } from "../routes.js";

export function ConfigEditor(resource: Named) {
  const path = resourcePath(resource);
  const loaded = useData<ResourceView>(path);
  const [draft, setDraft] = useState<string>();
  const [mistake, setMistake] = useState<string>();
  const text = loaded.data && configText(loaded.data.config ?? {});

  const close = () => {
    setDraft(undefined);
    setMistake(undefined);
  };
  const save = () => void send("PUT", path, draft).then(close, ({ message }: RequestError) => setMistake(message));
  const buttons =
    draft === undefined ? (
      <button onClick={() => setDraft(text)}>Edit</button>
    ) : (
      <>
        <button onClick={close}>Cancel</button>
        <button class="primary" onClick={save}>
          Save
        </button>
      </>
    );
  return (
    <Panel title="Config" aside={buttons}>
      <When loaded={loaded}>
        {(view) => (
          <div class="form">
            <Origin {...view} isEditing={draft !== undefined} />
            {mistake && (
              <Notice tone="bad" title="Not saved">
                <pre>{mistake}</pre>
              </Notice>
            )}
            {draft === undefined ? (
              <pre>{text}</pre>
            ) : (
              <textarea
                aria-label="Config as JSON"
                spellcheck={false}
                rows={Math.min(30, draft.split("\n").length + 1)}
                value={draft}
                onInput={({ currentTarget }) => setDraft(currentTarget.value)}
              />
            )}
          </div>
        )}
      </When>
    </Panel>
  );
}

function Origin({ file, updated_at, isEditing }: ResourceView & { isEditing: boolean }) {
  if (file === null) {
    return (
      <p class="muted">
        Saved over HTTP <Time at={updated_at} />. If a file defines it too, <code>landfall apply --force</code> puts the
        file back in force.
      </p>
    );
  }
  return (
    <p class="muted">
      From <code>{file}</code>, changed <Time at={updated_at} />.
      {isEditing && " What you save here is used instead of the file, which stays as it is."}
    </p>
  );
}

/** JSON with a line for each column or rule, rather than for each of their fields. */
function configText(value: unknown, indent = ""): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const isList = Array.isArray(value);
  const members = Object.entries(value).map(
    ([name, member]) => `${isList ? "" : `${JSON.stringify(name)}: `}${configText(member, `${indent}  `)}`,
  );
  const [open, end] = isList ? "[]" : "{}";
  const line = `${open}${members.join(", ")}${end}`;
  if (indent !== "" && line.length <= 100 && !line.includes("\n")) return line;
  return `${open}\n${members.map((member) => `${indent}  ${member}`).join(",\n")}\n${indent}${end}`;
}
