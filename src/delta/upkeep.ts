export { checkpoint, cleanLog } from "./checkpoint.js";
export { compact } from "./compact.js";
export { vacuum } from "./vacuum.js";
