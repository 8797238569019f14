// The function app. Importing it registers every function; nothing is opened until one of them runs.

import "./functions/activities.js";
import "./functions/extract-file.js";
import "./functions/http.js";
import "./functions/maintain.js";
import "./functions/orchestrations.js";
import "./functions/poison.js";
import "./functions/recover.js";
import "./functions/schedules.js";
import "./functions/sweep.js";
