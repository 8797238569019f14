import { useEffect, useState } from "preact/hooks";
import { events, functionKey } from "./client.js";
import { Empty, Page } from "./parts/layout.js";
import { useRoute } from "./routes.js";
import { BatchPage } from "./views/batch.js";
import { ExecutionPage } from "./views/execution.js";
import { ExecutionsPage } from "./views/executions.js";
import { KeyPage } from "./views/key.js";
import { OverviewPage } from "./views/overview.js";
import { ResourcePage } from "./views/resource.js";

export function App() {
  const route = useRoute();
  const [isLocked, setLocked] = useState(false);
  useEffect(() => events.addEventListener("locked", () => setLocked(true)), []);
  const section = route[0] === "executions" ? "executions" : "resources";
  const lock = () => {
    functionKey.forget();
    setLocked(true);
  };
  return (
    <>
      <header class="top">
        <a class="brand" href="#/">
          <img src="/assets/icon.svg" alt="" width="22" height="22" />
          Landfall
        </a>
        <nav aria-label="Sections">
          <a href="#/" aria-current={section === "resources" && "page"}>
            Resources
          </a>
          <a href="#/executions" aria-current={section === "executions" && "page"}>
            Executions
          </a>
        </nav>
        <span class="hint">
          <kbd>j</kbd> <kbd>k</kbd> rows <kbd>/</kbd> filter
        </span>
        {functionKey.get() && !isLocked && <button onClick={lock}>Forget key</button>}
      </header>
      <main key={route.join("/")}>{isLocked ? <KeyPage onKey={() => setLocked(false)} /> : pageFor(route)}</main>
    </>
  );
}

function pageFor([section, first, second]: string[]) {
  if (section === undefined) return <OverviewPage />;
  if (section === "executions") return first ? <ExecutionPage id={first} /> : <ExecutionsPage />;
  if (section === "batches" && first) return <BatchPage id={first} />;
  if (section === "resources" && first && second) return <ResourcePage source_name={first} resource_name={second} />;
  return (
    <Page title="No such page">
      <Empty>
        <a href="#/">Go to the resources</a>
      </Empty>
    </Page>
  );
}
