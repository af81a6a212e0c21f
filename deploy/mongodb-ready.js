// A mongosh script. It starts the replica set the first time, and succeeds once this member takes writes.
db.getSiblingDB('admin').auth(process.env.MONGO_INITDB_ROOT_USERNAME, process.env.MONGO_INITDB_ROOT_PASSWORD);
if (!db.hello().setName) rs.initiate({ _id: 'holdfast', members: [{ _id: 0, host: 'mongodb:27017' }] });
quit(db.hello().isWritablePrimary ? 0 : 1);
