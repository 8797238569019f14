import { useState } from "preact/hooks";
import { functionKey } from "../client.js";
import { Notice, Page } from "../parts/layout.js";

export function KeyPage({ onKey }: { onKey: () => void }) {
  const [key, setKey] = useState("");
  const submit = (event: Event) => {
    event.preventDefault();
    functionKey.set(key.trim());
    onKey();
  };
  return (
    <Page title="Enter the function key" below="It is kept in this tab only, until you close it.">
      {functionKey.get() && <Notice tone="bad" title="That key was not accepted" />}
      <form class="panel form" onSubmit={submit}>
        <label for="key">Function key</label>
        <div class="line">
          <input
            id="key"
            type="password"
            autocomplete="off"
            required
            pattern="\s*[!-~]+\s*"
            value={key}
            onInput={({ currentTarget }) => setKey(currentTarget.value)}
          />
          <button class="primary">Open</button>
        </div>
        <p class="muted">
          The Azure portal shows it under the function app's <em>App keys</em>. Or run:
        </p>
        <pre>az functionapp keys list -g GROUP -n APP --query functionKeys.default -o tsv</pre>
      </form>
    </Page>
  );
}
