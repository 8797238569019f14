import { render } from "preact";
import { App } from "./app.js";
import { listenForShortcuts } from "./shortcuts.js";

listenForShortcuts();
render(<App />, document.body);
