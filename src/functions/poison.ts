import { app } from "@azure/functions";
import { readStorageEvent } from "../workflow/storage-events.js";
import { EVENT_QUEUE } from "./event-queue.js";
import { logTo } from "./log.js";

app.storageQueue("poison", {
  ...EVENT_QUEUE,
  queueName: `${EVENT_QUEUE.queueName}-poison`,
  handler(message, context) {
    const event = readStorageEvent(message);
    const about = "url" in event ? `the event for ${event.url}` : "a queue message";
    logTo(context)({
      level: "error",
      event: "message_poisoned",
      message: `gave up on ${about}; the sweep takes any file that is still in landing`,
    });
  },
});
