/** Where Event Grid delivers the lake's events: a queue in the app's own storage account (infra/modules/events.bicep). */
export const EVENT_QUEUE = { queueName: "landfall-events", connection: "AzureWebJobsStorage" };
