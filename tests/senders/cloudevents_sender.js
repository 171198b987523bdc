// Sends one event with the real CloudEvents SDK for JavaScript, and prints the reply.
// The arguments are the URL, the mode, the form of the data, and the event as JSON.

const { CloudEvent, Mode, emitterFor, httpTransport } = require("cloudevents");

const [url, mode, form, eventText] = process.argv.slice(2);
const event = JSON.parse(eventText);
if (form === "bytes") {
  event.data = Buffer.from(JSON.stringify(event.data));
} else if (form === "text") {
  event.data = JSON.stringify(event.data);
}

// Binary mode is the default.
const emit = emitterFor(httpTransport(url), mode === "binary" ? undefined : { mode: Mode.STRUCTURED });
emit(new CloudEvent(event)).then((reply) => console.log(reply.body));
