import type { InvocationContext } from "@azure/functions";
import df from "durable-functions";
import { WakeUps, type TurnRequest } from "../state/wake-ups.js";
import { runStep, STEP_NAMES } from "../workflow/steps.js";
import { runtimeFor } from "./instance.js";
import { pack, unpack } from "./parcel.js";

for (const name of STEP_NAMES) {
  df.app.activity(name, {
    handler: async (input: unknown, context: InvocationContext) =>
      pack(await runStep(await runtimeFor(context), name, unpack(input))),
  });
}

df.app.activity("takeTurn", {
  async handler(input: unknown, context: InvocationContext) {
    const { store, now } = await runtimeFor(context);
    return pack(await new WakeUps(store, now).takeTurn(unpack<TurnRequest>(input)));
  },
});
