AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Bellpull runs an AI agent as a CI job when someone asks for it in a thread.

Parameters:
  GitLabUrl:
    Type: String
    Default: https://gitlab.com
    Description: The address of GitLab, with its sub-path if it has one.
    AllowedPattern: ^https?://\S*[^/\s]$
    ConstraintDescription: must be an http or https URL with no slash at the end
  GatewayUrl:
    Type: String
    Default: ""
    Description: Where webhooks and jobs reach the API, if that is a custom domain. Leave it empty otherwise.
    AllowedPattern: ^(https?://\S*[^/\s])?$
    ConstraintDescription: must be empty, or an http or https URL with no slash at the end
  EnableSlack:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether people may ask from Slack.
  SlackApiUrl:
    Type: String
    Default: https://slack.com/api/
    Description: Slack's Web API. GovSlack has its own.
  EnableTeams:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether people may ask from Microsoft Teams.
  TeamsStandInUrl:
    Type: String
    Default: ""
    Description: For the sandbox only. The stand-in that answers in place of Microsoft's hosts.
    AllowedPattern: ^(http://127\.0\.0\.1:\d+)?$
    ConstraintDescription: must be empty, or http://127.0.0.1 with a port
  EnableWhatsApp:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether people may ask from WhatsApp. Read Meta's terms and prices in docs/whatsapp.md first.
  WhatsAppApiUrl:
    Type: String
    Default: https://graph.facebook.com/v26.0
    Description: WhatsApp's Cloud API, with its version.
  EnableWebhook:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether scripts and other systems may ask through the signed webhook.
  EnableCodeBuild:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Whether agents may run in CodeBuild, for teams with no spare GitLab runners.
  # The defaults of these two are what the first release's stacks have, which an upgrade must not take away.
  # `bellpull deploy` gives a new stack no dashboard.
  SecretStore:
    Type: String
    Default: secrets-manager
    AllowedValues: [secrets-manager, parameter-store]
    Description: Where the webhooks' and GitLab's tokens are kept. In Parameter Store, AWS's ReadOnlyAccess can read them. Do not change it once they are stored.
  EnableDashboard:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: Whether there is a CloudWatch dashboard.
  AlarmEmail:
    Type: String
    Default: ""
    AllowedPattern: ^(\S+@\S+)?$
    ConstraintDescription: must be empty, or an e-mail address
    Description: An address that is told of alarms, once it has confirmed. Optional.
  RequestsPerSecond:
    Type: Number
    Default: 200
    MinValue: 1
    Description: The steady rate that GitLab's webhook, and each of the jobs' two routes, may take.
  ReservedConcurrency:
    Type: Number
    Default: 0
    MinValue: 0
    Description: Lambda concurrency that each function behind the API gets, and cannot pass. 0 reserves none.
  VpcId:
    Type: String
    Default: ""
    Description: For a GitLab that is reachable only inside a VPC. Leave it empty otherwise.
  SubnetIds:
    Type: String
    Default: ""
    Description: With VpcId, private subnets that reach GitLab and have a NAT gateway, separated by commas.
  SecurityGroupIds:
    Type: String
    Default: ""
    Description: With VpcId, security groups that GitLab lets in, separated by commas.

Rules:
  VpcIsComplete:
    RuleCondition: !Not [!Equals [!Ref VpcId, ""]]
    Assertions:
      - Assert: !And [!Not [!Equals [!Ref SubnetIds, ""]], !Not [!Equals [!Ref SecurityGroupIds, ""]]]
        AssertDescription: VpcId needs SubnetIds and SecurityGroupIds.

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasVpc: !And
    - !Not [!Equals [!Ref VpcId, ""]]
    - !Not [!Equals [!Ref SubnetIds, ""]]
    - !Not [!Equals [!Ref SecurityGroupIds, ""]]
  HasCodeBuildInVpc: !And [!Condition HasCodeBuild, !Condition HasVpc]
  HasCodeBuild: !Equals [!Ref EnableCodeBuild, "true"]
  HasSlack: !Equals [!Ref EnableSlack, "true"]
  HasTeams: !Equals [!Ref EnableTeams, "true"]
  HasTeamsStandIn: !Not [!Equals [!Ref TeamsStandInUrl, ""]]
  HasWhatsApp: !Equals [!Ref EnableWhatsApp, "true"]
  HasChat: !Or [!Condition HasTeams, !Condition HasWhatsApp]
  HasWebhook: !Equals [!Ref EnableWebhook, "true"]
  HasSecretsManager: !Equals [!Ref SecretStore, secrets-manager]
  HasDashboard: !Equals [!Ref EnableDashboard, "true"]
  HasGatewayUrl: !Not [!Equals [!Ref GatewayUrl, ""]]
  # Off by default: a new account has too little concurrency to reserve any, and the deployment would fail.
  HasReservedConcurrency: !Not [!Equals [!Ref ReservedConcurrency, "0"]]

Globals:
  Function:
    Runtime: python3.13
    Architectures: [x86_64]
    # A function whose reply a person waits for has 1769 MB instead, where Lambda gives a whole processor.
    # The others mostly wait for GitLab or AWS, and waiting is billed by memory.
    MemorySize: 512
    Timeout: 60
    Layers: [!Ref SharedLayer]
    Environment:
      Variables:
        POWERTOOLS_METRICS_NAMESPACE: Bellpull
        BELLPULL_STACK_NAME: !Ref AWS::StackName
        BELLPULL_TABLE: !Ref Table
        BELLPULL_EVENT_BUS: !Ref EventBus
        BELLPULL_GITLAB_URL: !Ref GitLabUrl
        BELLPULL_GITLAB_SECRET: !If
          - HasSecretsManager
          - !GetAtt GitLabSecret.Id
          - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/gitlab
        BELLPULL_GATEWAY_URL: !If [HasGatewayUrl, !Ref GatewayUrl, !GetAtt Api.ApiEndpoint]
        BELLPULL_SLACK_API_URL: !Ref SlackApiUrl
        BELLPULL_SLACK_SECRET: !If [HasSlack, !GetAtt SlackSecret.Id, ""]
        BELLPULL_TEAMS_SECRET: !If [HasTeams, !GetAtt TeamsSecret.Id, ""]
        BELLPULL_TEAMS_STAND_IN_URL: !Ref TeamsStandInUrl
        BELLPULL_WHATSAPP_SECRET: !If [HasWhatsApp, !GetAtt WhatsAppSecret.Id, ""]
        BELLPULL_WHATSAPP_API_URL: !Ref WhatsAppApiUrl
        BELLPULL_CHAT_QUEUE_URL: !If [HasChat, !Ref ChatQueue, ""]
        BELLPULL_WEBHOOK_SECRET: !If [HasWebhook, !GetAtt WebhookSecret.Id, ""]
        BELLPULL_CODEBUILD_PROJECT: !If [HasCodeBuild, !Ref CodeBuildProject, ""]
        BELLPULL_RETRY_QUEUE_URL: !Ref RetryQueue
        BELLPULL_DEAD_LETTER_QUEUE_URL: !Ref CallbackDeadLetterQueue

Resources:
  SharedLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      BuildArchitecture: x86_64
    Properties:
      Description: The bellpull package and its dependencies.
      ContentUri: shared/
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [x86_64]

  # State

  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification: {AttributeName: expires_at, Enabled: true}
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: due_shard, AttributeType: S}
        - {AttributeName: due_at, AttributeType: "N"}
        - {AttributeName: recent_shard, AttributeType: S}
        - {AttributeName: created_at, AttributeType: "N"}
      KeySchema:
        - {AttributeName: pk, KeyType: HASH}
        - {AttributeName: sk, KeyType: RANGE}
      GlobalSecondaryIndexes:
        - IndexName: due
          KeySchema:
            - {AttributeName: due_shard, KeyType: HASH}
            - {AttributeName: due_at, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: recent
          KeySchema:
            - {AttributeName: recent_shard, KeyType: HASH}
            - {AttributeName: created_at, KeyType: RANGE}
          Projection: {ProjectionType: KEYS_ONLY}

  # Separate secrets, so that of the functions that face the internet only the run API reads GitLab tokens.
  # Changing SecretString or GenerateSecretString here overwrites what a deployed stack has stored.
  # Each outlives its condition, because CloudFormation deletes with no recovery window.
  #
  # CloudFormation cannot make a SecureString, so in Parameter Store the commands make these two. Their
  # names begin with /bellpull, since a stack's name may begin with the reserved aws or ssm, and hold the
  # API's id, so that no stack inherits a deleted one's tokens. The key aws/ssm needs no right in a role.
  EdgeSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasSecretsManager
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: What senders prove themselves with. gitlab_webhook_token and gitlab_signing_token are each a string or a list.
      SecretString: "{}"

  GitLabSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasSecretsManager
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: GitLab tokens by lower-case user name, and the key that signs run tokens.
      GenerateSecretString:
        SecretStringTemplate: '{"tokens": {}}'
        GenerateStringKey: run_token_key
        PasswordLength: 64
        ExcludePunctuation: true

  SlackSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasSlack
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: The Slack app's bot token, and the GitLab OAuth application that links accounts.
      SecretString: "{}"

  TeamsSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasTeams
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: The Teams bot's credentials, and the GitLab OAuth application that links accounts.
      SecretString: "{}"

  WhatsAppSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasWhatsApp
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: The business number and its access token, and the GitLab OAuth application that links accounts.
      SecretString: "{}"

  WebhookSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasWebhook
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Each webhook client's signing secret, or a list of them with the newest first.
      SecretString: '{"clients": {}}'

  # Queues and events
  #
  # The queues are separate although each costs its polls. A stop must not wait behind requests, an ending
  # must not wait behind either, and setting up a group's projects must not hold up any of them.

  # Verified webhooks, from the edge.
  GitLabQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360 # Six times its consumer's timeout, as AWS advises.
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt GitLabDeadLetterQueue.Arn
        maxReceiveCount: 8

  GitLabDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Requests whose trigger row is missing, and the pages of the eager cascade.
  TriggerQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt TriggerDeadLetterQueue.Arn
        maxReceiveCount: 8

  TriggerDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Verified Slack events, from the edge.
  SlackQueue:
    Type: AWS::SQS::Queue
    Condition: HasSlack
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt SlackDeadLetterQueue.Arn
        maxReceiveCount: 8

  SlackDeadLetterQueue:
    Type: AWS::SQS::Queue
    Condition: HasSlack
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Verified Teams and WhatsApp events from the edge, and the timers of WhatsApp's outboxes.
  ChatQueue:
    Type: AWS::SQS::Queue
    Condition: HasChat
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt ChatDeadLetterQueue.Arn
        maxReceiveCount: 8

  ChatDeadLetterQueue:
    Type: AWS::SQS::Queue
    Condition: HasChat
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Runs that the signed webhook has accepted.
  WebhookQueue:
    Type: AWS::SQS::Queue
    Condition: HasWebhook
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt WebhookDeadLetterQueue.Arn
        maxReceiveCount: 8

  WebhookDeadLetterQueue:
    Type: AWS::SQS::Queue
    Condition: HasWebhook
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # What looks like a stop, from any surface, so that it waits behind no other work.
  StopQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt StopDeadLetterQueue.Arn
        maxReceiveCount: 8

  StopDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # Delayed messages that resume a run.
  RetryQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 360 # Six times its consumer's timeout, as AWS advises.
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt CallbackDeadLetterQueue.Arn
        maxReceiveCount: 8

  CallbackDeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  CallbackDeadLetterQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref CallbackDeadLetterQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt CallbackDeadLetterQueue.Arn
            Condition:
              ArnEquals:
                aws:SourceArn:
                  - !GetAtt WorkloadFinishedRule.Arn
                  - !If [HasCodeBuild, !GetAtt BuildStateRule.Arn, !Ref AWS::NoValue]

  EventBus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Sub ${AWS::StackName}-events

  WorkloadFinishedRule:
    Type: AWS::Events::Rule
    Properties:
      EventBusName: !Ref EventBus
      EventPattern:
        source: [bellpull]
        detail-type: [WorkloadFinished, WorkloadProgressed]
      Targets:
        - Id: callback
          Arn: !GetAtt CallbackFunction.Arn
          DeadLetterConfig: {Arn: !GetAtt CallbackDeadLetterQueue.Arn}

  WorkloadFinishedPermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref CallbackFunction
      Principal: events.amazonaws.com
      SourceArn: !GetAtt WorkloadFinishedRule.Arn

  # CodeBuild, the second runner

  ModelSecret:
    Type: AWS::SecretsManager::Secret
    Condition: HasCodeBuild
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: The agent's environment variables in CodeBuild, such as the model's key, as a JSON object.
      SecretString: "{}"

  CodeBuildProject:
    Type: AWS::CodeBuild::Project
    Condition: HasCodeBuild
    Properties:
      Description: Runs one Bellpull job in each build.
      ServiceRole: !GetAtt CodeBuildRole.Arn
      QueuedTimeoutInMinutes: 10 # Somebody is waiting, and the default is eight hours.
      VpcConfig: !If
        - HasVpc
        - VpcId: !Ref VpcId
          Subnets: !Split [",", !Ref SubnetIds]
          SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]
        - !Ref AWS::NoValue
      Artifacts: {Type: NO_ARTIFACTS}
      LogsConfig:
        CloudWatchLogs: {Status: ENABLED, GroupName: !Ref CodeBuildLogGroup}
      Environment:
        Type: LINUX_CONTAINER
        ComputeType: BUILD_GENERAL1_SMALL
        Image: aws/codebuild/standard:7.0
        EnvironmentVariables:
          - Name: BELLPULL_URL
            Type: PLAINTEXT
            Value: !If [HasGatewayUrl, !Ref GatewayUrl, !GetAtt Api.ApiEndpoint]
          - Name: BELLPULL_MODEL_SECRETS
            Type: SECRETS_MANAGER
            Value: !GetAtt ModelSecret.Id
      Source:
        Type: NO_SOURCE
        # The functions send their own, from runners/bootstrap.py. Those of the first release send
        # none, and still start builds while an upgrade is under way.
        BuildSpec: |
          version: 0.2
          phases:
            build:
              commands:
                - |
                  for pause in 1 2 4 8 15 0; do
                    python3 -I -c '
                  import pathlib, sys, urllib.request
                  pathlib.Path("bellpull_job.py").write_bytes(urllib.request.urlopen(sys.argv[1], timeout=35).read())
                  ' "$BELLPULL_URL/runs/$BELLPULL_RUN_ID/job.py" && break
                    sleep "$pause"
                  done
                - python3 -I bellpull_job.py

  CodeBuildLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasCodeBuild
    Properties:
      RetentionInDays: 30

  # The agent can use this role, so it holds nothing that an agent may not have.
  CodeBuildRole:
    Type: AWS::IAM::Role
    Condition: HasCodeBuild
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: sts:AssumeRole
            Principal: {Service: codebuild.amazonaws.com}
            Condition:
              StringEquals: {"aws:SourceAccount": !Ref AWS::AccountId}
      ManagedPolicyArns: !If [HasCodeBuildInVpc, [!Ref CodeBuildNetworkPolicy], !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt CodeBuildLogGroup.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt ModelSecret.Id
              - Effect: Allow
                Action: ["bedrock:InvokeModel", "bedrock:InvokeModelWithResponseStream"]
                Resource: # An inference profile sends calls on to models in other regions.
                  - !Sub arn:${AWS::Partition}:bedrock:*::foundation-model/*
                  - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:inference-profile/*
                  - !Sub arn:${AWS::Partition}:bedrock:*:${AWS::AccountId}:application-inference-profile/*

  # CodeBuild makes a build's network interface with the build's own role.
  CodeBuildNetworkPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: HasCodeBuildInVpc
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action:
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:DescribeDhcpOptions
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSecurityGroups
              - ec2:DescribeSubnets
              - ec2:DescribeVpcs
            Resource: "*"
          - Effect: Allow
            Action: ec2:CreateNetworkInterfacePermission
            Resource: !Sub arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:network-interface/*
            Condition: {StringEquals: {"ec2:AuthorizedService": codebuild.amazonaws.com}}

  # For the functions that start or end runs. Whoever may start a build may also replace its buildspec.
  BuildsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: HasCodeBuild
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["codebuild:StartBuild", "codebuild:BatchGetBuilds", "codebuild:StopBuild"]
            Resource: !GetAtt CodeBuildProject.Arn

  # AWS's own events go to the default bus. How it reports a timeout or a fault is undocumented,
  # so the pattern names no status.
  BuildStateRule:
    Type: AWS::Events::Rule
    Condition: HasCodeBuild
    Properties:
      EventPattern:
        source: [aws.codebuild]
        detail-type: [CodeBuild Build State Change]
        detail:
          project-name: [!Ref CodeBuildProject]
      Targets:
        - Id: callback
          Arn: !GetAtt CallbackFunction.Arn
          DeadLetterConfig: {Arn: !GetAtt CallbackDeadLetterQueue.Arn}

  BuildStatePermission:
    Type: AWS::Lambda::Permission
    Condition: HasCodeBuild
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref CallbackFunction
      Principal: events.amazonaws.com
      SourceArn: !GetAtt BuildStateRule.Arn

  # The HTTP API. Its routes have no authorizer, because each function verifies its own callers.

  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: !Ref AWS::StackName
      ProtocolType: HTTP

  ApiStage:
    Type: AWS::ApiGatewayV2::Stage
    DependsOn: [GitLabWebhookRoute, RunActionRoute, RunReadRoute] # Its settings may name only routes that exist.
    Properties:
      ApiId: !Ref Api
      StageName: $default
      AutoDeploy: true
      # Each route has an allowance of its own, so a flood on one leaves the others theirs.
      # Optional routes take the default, because settings outlive a removed route and then fail every update.
      # All together stay within the burst of 5,000 that an account has in the larger regions.
      DefaultRouteSettings: {ThrottlingRateLimit: 50, ThrottlingBurstLimit: 200}
      RouteSettings:
        # A bulk edit sends hundreds of events at once, and GitLab never sends a refused one again.
        # This burst is all that an account has in the smaller regions, and a route's may not pass it.
        POST /webhooks/gitlab: {ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: 1250}
        POST /runs/{run_id}/{action}: {ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: 500}
        GET /runs/{run_id}/{proxy+}: {ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: 500}

  EdgeIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt EdgeFunction.Arn
      PayloadFormatVersion: "2.0"

  EdgePermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref EdgeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/webhooks/*

  GitLabWebhookRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/gitlab
      Target: !Sub integrations/${EdgeIntegration}

  RunApiIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt RunApiFunction.Arn
      PayloadFormatVersion: "2.0"

  RunApiPermission:
    Type: AWS::Lambda::Permission
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref RunApiFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/runs/*

  RunActionRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /runs/{run_id}/{action}
      Target: !Sub integrations/${RunApiIntegration}

  RunReadRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /runs/{run_id}/{proxy+}
      Target: !Sub integrations/${RunApiIntegration}

  SlackWebhookRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSlack
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/slack
      Target: !Sub integrations/${EdgeIntegration}

  SlackLinkIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasSlack
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt SlackLinkFunction.Arn
      PayloadFormatVersion: "2.0"

  SlackLinkPermission:
    Type: AWS::Lambda::Permission
    Condition: HasSlack
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref SlackLinkFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/slack/*

  SlackLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSlack
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /slack/link
      Target: !Sub integrations/${SlackLinkIntegration}

  SlackLinkCallbackRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasSlack
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /slack/link/callback
      Target: !Sub integrations/${SlackLinkIntegration}

  ChatLinkIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasChat
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt ChatLinkFunction.Arn
      PayloadFormatVersion: "2.0"

  TeamsWebhookRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasTeams
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/teams
      Target: !Sub integrations/${EdgeIntegration}

  TeamsLinkPermission:
    Type: AWS::Lambda::Permission
    Condition: HasTeams
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref ChatLinkFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/teams/*

  TeamsLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasTeams
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /teams/link
      Target: !Sub integrations/${ChatLinkIntegration}

  TeamsLinkCallbackRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasTeams
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /teams/link/callback
      Target: !Sub integrations/${ChatLinkIntegration}

  WhatsAppWebhookRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWhatsApp
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/whatsapp
      Target: !Sub integrations/${EdgeIntegration}

  WhatsAppHandshakeRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWhatsApp
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /webhooks/whatsapp
      Target: !Sub integrations/${EdgeIntegration}

  WhatsAppLinkPermission:
    Type: AWS::Lambda::Permission
    Condition: HasWhatsApp
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref ChatLinkFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/whatsapp/*

  WhatsAppLinkRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWhatsApp
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /whatsapp/link
      Target: !Sub integrations/${ChatLinkIntegration}

  WhatsAppLinkCallbackRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWhatsApp
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /whatsapp/link/callback
      Target: !Sub integrations/${ChatLinkIntegration}

  WebhookApiIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Condition: HasWebhook
    Properties:
      ApiId: !Ref Api
      IntegrationType: AWS_PROXY
      IntegrationUri: !GetAtt WebhookApiFunction.Arn
      PayloadFormatVersion: "2.0"

  WebhookApiPermission:
    Type: AWS::Lambda::Permission
    Condition: HasWebhook
    Properties:
      Action: lambda:InvokeFunction
      FunctionName: !Ref WebhookApiFunction
      Principal: apigateway.amazonaws.com
      SourceArn: !Sub arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*/*/webhooks/generic*

  WebhookStartRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWebhook
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/generic
      Target: !Sub integrations/${WebhookApiIntegration}

  WebhookReadRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWebhook
    Properties:
      ApiId: !Ref Api
      RouteKey: GET /webhooks/generic/runs/{run_id}
      Target: !Sub integrations/${WebhookApiIntegration}

  WebhookStopRoute:
    Type: AWS::ApiGatewayV2::Route
    Condition: HasWebhook
    Properties:
      ApiId: !Ref Api
      RouteKey: POST /webhooks/generic/runs/{run_id}/stop
      Target: !Sub integrations/${WebhookApiIntegration}

  # Functions, each with its own log group and role

  # A role names the partitions that it uses. None may scan the table, or write CONFIG or PAUSE.

  # For the functions that start or end runs. None of them faces the internet.
  GatewayPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"]
            Resource: !GetAtt Table.Arn
            Condition:
              ForAllValues:StringLike:
                dynamodb:LeadingKeys: ["CONFIG", "PAUSE", "RUN#*", "THREAD#*", "STOP#*", "LIMIT#*", "GROUP#*"]
          - Effect: Allow
            Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
            Resource: !GetAtt Table.Arn
            Condition:
              ForAllValues:StringLike:
                dynamodb:LeadingKeys: ["RUN#*", "THREAD#*", "LIMIT#*", "GROUP#*"]
          - !If
            - HasSecretsManager
            - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt GitLabSecret.Id}
            - Effect: Allow
              Action: ssm:GetParameter
              Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/gitlab
          - Effect: Allow
            Action: events:PutEvents
            Resource: !GetAtt EventBus.Arn
          - Effect: Allow
            Action: sqs:SendMessage
            Resource: !GetAtt RetryQueue.Arn

  # For the functions that call GitLab.
  NetworkPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: HasVpc
    Properties:
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action:
              - ec2:CreateNetworkInterface
              - ec2:DeleteNetworkInterface
              - ec2:DescribeNetworkInterfaces
              - ec2:DescribeSubnets
              - ec2:AssignPrivateIpAddresses
              - ec2:UnassignPrivateIpAddresses
            Resource: "*"
            # For the Lambda service only: calls from a function's own code carry this key.
            Condition: {"Null": {"lambda:SourceFunctionArn": "true"}}

  EdgeFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Verifies a webhook, drops what is irrelevant and queues the rest.
      CodeUri: functions/ingress
      Handler: edge.handler
      Timeout: 10 # GitLab waits no longer.
      Role: !GetAtt EdgeRole.Arn
      ReservedConcurrentExecutions: !If [HasReservedConcurrency, !Ref ReservedConcurrency, !Ref AWS::NoValue]
      LoggingConfig: {LogGroup: !Ref EdgeLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: edge
          BELLPULL_AWS_URL_SUFFIX: !Ref AWS::URLSuffix
          BELLPULL_EDGE_SECRET: !If
            - HasSecretsManager
            - !GetAtt EdgeSecret.Id
            - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/edge
          BELLPULL_GITLAB_QUEUE_URL: !Ref GitLabQueue
          BELLPULL_STOP_QUEUE_URL: !Ref StopQueue
          BELLPULL_SLACK_QUEUE_URL: !If [HasSlack, !Ref SlackQueue, ""]
          BELLPULL_TEAMS_QUEUE_URL: !If [HasTeams, !Ref ChatQueue, ""]
          BELLPULL_WHATSAPP_QUEUE_URL: !If [HasWhatsApp, !Ref ChatQueue, ""]

  EdgeLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  EdgeRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt EdgeLogGroup.Arn
              - !If
                - HasSecretsManager
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt EdgeSecret.Id}
                - Effect: Allow
                  Action: ssm:GetParameter
                  Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/edge
              - Effect: Allow
                Action: sqs:SendMessage* # As SAM's own policy has it. MiniStack takes a batch for another action.
                Resource:
                  - !GetAtt GitLabQueue.Arn
                  - !GetAtt StopQueue.Arn
                  - !If [HasSlack, !GetAtt SlackQueue.Arn, !Ref AWS::NoValue]
                  - !If [HasChat, !GetAtt ChatQueue.Arn, !Ref AWS::NoValue]

  GitLabEventsFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Turns a GitLab event into a run, or into the end of one.
      CodeUri: functions/ingress
      Handler: gitlab_events.handler
      MemorySize: 1769
      Role: !GetAtt GitLabEventsRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref GitLabEventsLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: gitlab-events
          BELLPULL_TRIGGER_QUEUE_URL: !Ref TriggerQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt GitLabQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  GitLabEventsLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  GitLabEventsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt GitLabEventsLogGroup.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt GitLabQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt TriggerQueue.Arn, !GetAtt GitLabQueue.Arn]
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["STOP#*"]
              - Effect: Allow
                Action: ["dynamodb:GetItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["TRIGGERS#*"]

  FlowTriggersFunction:
    Type: AWS::Serverless::Function
    DependsOn: [GitLabEventsFunction] # In an upgrade, webhooks must be noted before to-dos are read.
    Properties:
      Description: Creates a missing flow trigger for its request, sets up whole groups, and reads to-do lists.
      CodeUri: functions/lazy_trigger
      Handler: flow_triggers.handler
      MemorySize: 256 # Its schedules mostly wait for GitLab, and waiting is billed by memory.
      # It sends itself the next page of a group, which loop detection would stop at about page 16.
      RecursiveLoop: Allow
      Role: !GetAtt FlowTriggersRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref FlowTriggersLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: flow-triggers
          BELLPULL_TRIGGER_QUEUE_URL: !Ref TriggerQueue
          BELLPULL_EDGE_SECRET: !If
            - HasSecretsManager
            - !GetAtt EdgeSecret.Id
            - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/edge
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt TriggerQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
        NewProjects:
          Type: Schedule
          Properties:
            Schedule: rate(15 minutes)
        Todos:
          Type: Schedule
          Properties:
            Schedule: rate(5 minutes)
            Input: '{"kind": "poll"}'

  FlowTriggersLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  FlowTriggersRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt FlowTriggersLogGroup.Arn
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ChangeMessageVisibility"]
                Resource: !GetAtt TriggerQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt TriggerQueue.Arn]
              - !If # For the token of the hooks that it installs.
                - HasSecretsManager
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt EdgeSecret.Id}
                - Effect: Allow
                  Action: ssm:GetParameter
                  Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/edge
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["STOP#*"] # For a command that a to-do brings.
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:Query", "dynamodb:PutItem", "dynamodb:DeleteItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["TRIGGERS#*"]

  SlackEventsFunction:
    Type: AWS::Serverless::Function
    Condition: HasSlack
    Properties:
      Description: Turns a Slack event into a run, or into a reply to a command.
      CodeUri: functions/ingress
      Handler: slack_events.handler
      MemorySize: 1769
      Role: !GetAtt SlackEventsRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref SlackEventsLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: slack-events
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt SlackQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  SlackEventsLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasSlack
    Properties:
      RetentionInDays: 30

  SlackEventsRole:
    Type: AWS::IAM::Role
    Condition: HasSlack
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt SlackEventsLogGroup.Arn
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ChangeMessageVisibility"]
                Resource: !GetAtt SlackQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt SlackQueue.Arn]
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt SlackSecret.Id
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["STOP#*"]
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:DeleteItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["SLACK#*"]

  SlackLinkFunction:
    Type: AWS::Serverless::Function
    Condition: HasSlack
    Properties:
      Description: Links a Slack user to a GitLab account through OAuth.
      CodeUri: functions/ingress
      Handler: slack_link.handler
      MemorySize: 1769
      Timeout: 29
      Role: !GetAtt SlackLinkRole.Arn
      ReservedConcurrentExecutions: !If [HasReservedConcurrency, !Ref ReservedConcurrency, !Ref AWS::NoValue]
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref SlackLinkLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: slack-link

  SlackLinkLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasSlack
    Properties:
      RetentionInDays: 30

  SlackLinkRole:
    Type: AWS::IAM::Role
    Condition: HasSlack
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: !If [HasVpc, [!Ref NetworkPolicy], !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt SlackLinkLogGroup.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt SlackSecret.Id
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:DeleteItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["SLACK#*"]

  ChatsPolicy:
    Type: AWS::IAM::ManagedPolicy
    Condition: HasChat
    Properties:
      Description: What a function needs to write to Teams and WhatsApp.
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: secretsmanager:GetSecretValue
            Resource:
              - !If [HasTeams, !GetAtt TeamsSecret.Id, !Ref AWS::NoValue]
              - !If [HasWhatsApp, !GetAtt WhatsAppSecret.Id, !Ref AWS::NoValue]
          - !If
            - HasWhatsApp # A post only wakes the outbox.
            - {Effect: Allow, Action: "sqs:SendMessage", Resource: !GetAtt ChatQueue.Arn}
            - !Ref AWS::NoValue
          - Effect: Allow
            Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:DeleteItem"]
            Resource: !GetAtt Table.Arn
            Condition:
              ForAllValues:StringLike:
                dynamodb:LeadingKeys: ["TEAMS#*", "WHATSAPP#*"]

  ChatEventsFunction:
    Type: AWS::Serverless::Function
    Condition: HasChat
    Properties:
      Description: Turns a Teams or WhatsApp event into a run or a reply, and sends WhatsApp's messages.
      CodeUri: functions/ingress
      Handler: chat_events.handler
      MemorySize: 1769
      # An outbox wakes itself for each part and each try, which can pass Lambda's 16.
      RecursiveLoop: Allow
      Role: !GetAtt ChatEventsRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref ChatEventsLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: chat-events
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt ChatQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  ChatEventsLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasChat
    Properties:
      RetentionInDays: 30

  ChatEventsRole:
    Type: AWS::IAM::Role
    Condition: HasChat
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
        - !Ref ChatsPolicy
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt ChatEventsLogGroup.Arn
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ChangeMessageVisibility"]
                Resource: !GetAtt ChatQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt ChatQueue.Arn]
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["STOP#*"]

  ChatLinkFunction:
    Type: AWS::Serverless::Function
    Condition: HasChat
    Properties:
      Description: Links a user of Teams or WhatsApp to a GitLab account through OAuth.
      CodeUri: functions/ingress
      Handler: chat_link.handler
      MemorySize: 1769
      Timeout: 29
      Role: !GetAtt ChatLinkRole.Arn
      ReservedConcurrentExecutions: !If [HasReservedConcurrency, !Ref ReservedConcurrency, !Ref AWS::NoValue]
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref ChatLinkLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: chat-link

  ChatLinkLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasChat
    Properties:
      RetentionInDays: 30

  ChatLinkRole:
    Type: AWS::IAM::Role
    Condition: HasChat
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref ChatsPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt ChatLinkLogGroup.Arn

  WebhookApiFunction:
    Type: AWS::Serverless::Function
    Condition: HasWebhook
    Properties:
      Description: Accepts a client's signed request, and lets it read and stop its runs.
      CodeUri: functions/ingress
      Handler: webhook_api.handler
      Timeout: 29
      Role: !GetAtt WebhookApiRole.Arn
      ReservedConcurrentExecutions: !If [HasReservedConcurrency, !Ref ReservedConcurrency, !Ref AWS::NoValue]
      LoggingConfig: {LogGroup: !Ref WebhookApiLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: webhook-api
          BELLPULL_WEBHOOK_QUEUE_URL: !Ref WebhookQueue

  WebhookApiLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasWebhook
    Properties:
      RetentionInDays: 30

  WebhookApiRole:
    Type: AWS::IAM::Role
    Condition: HasWebhook
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt WebhookApiLogGroup.Arn
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt WebhookSecret.Id
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt WebhookQueue.Arn
              - Effect: Allow
                Action: events:PutEvents
                Resource: !GetAtt EventBus.Arn
              - Effect: Allow
                Action: ["dynamodb:BatchGetItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["CONFIG"]
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["RUN#*"]

  WebhookEventsFunction:
    Type: AWS::Serverless::Function
    Condition: HasWebhook
    Properties:
      Description: Starts the runs that the signed webhook has accepted.
      CodeUri: functions/ingress
      Handler: webhook_events.handler
      Role: !GetAtt WebhookEventsRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref WebhookEventsLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: webhook-events
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt WebhookQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  WebhookEventsLogGroup:
    Type: AWS::Logs::LogGroup
    Condition: HasWebhook
    Properties:
      RetentionInDays: 30

  WebhookEventsRole:
    Type: AWS::IAM::Role
    Condition: HasWebhook
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt WebhookEventsLogGroup.Arn
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ChangeMessageVisibility"]
                Resource: !GetAtt WebhookQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt WebhookQueue.Arn]
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !GetAtt WebhookSecret.Id

  StopEventsFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Handles what looks like a stop. Anything else among it is handled as its surface would.
      CodeUri: functions/ingress
      Handler: stop_events.handler
      MemorySize: 1769
      Role: !GetAtt StopEventsRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref StopEventsLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: stop-events
          BELLPULL_TRIGGER_QUEUE_URL: !Ref TriggerQueue
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt StopQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  StopEventsLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  StopEventsRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
        - !If [HasChat, !Ref ChatsPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt StopEventsLogGroup.Arn
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ChangeMessageVisibility"]
                Resource: !GetAtt StopQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: [!GetAtt CallbackDeadLetterQueue.Arn, !GetAtt TriggerQueue.Arn, !GetAtt StopQueue.Arn]
              - !If
                - HasSlack
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt SlackSecret.Id}
                - !Ref AWS::NoValue
              - Effect: Allow
                Action: ["dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["STOP#*"]
              - Effect: Allow
                Action: ["dynamodb:GetItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["TRIGGERS#*"]
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:DeleteItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["SLACK#*"]

  RunApiFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Serves the job, which claims its run, reports progress and finishes.
      CodeUri: functions/ingress
      Handler: run_api.handler
      Timeout: 29 # The API gives up at 30.
      Role: !GetAtt RunApiRole.Arn
      ReservedConcurrentExecutions: !If [HasReservedConcurrency, !Ref ReservedConcurrency, !Ref AWS::NoValue]
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref RunApiLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: run-api

  RunApiLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  RunApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns: !If [HasVpc, [!Ref NetworkPolicy], !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt RunApiLogGroup.Arn
              - !If
                - HasCodeBuild
                - {Effect: Allow, Action: "codebuild:BatchGetBuilds", Resource: !GetAtt CodeBuildProject.Arn}
                - !Ref AWS::NoValue
              # It checks claims as the runner, issues deploy tokens as the manager, reads as each
              # flow's account, and has to know every token to redact it.
              - !If
                - HasSecretsManager
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt GitLabSecret.Id}
                - Effect: Allow
                  Action: ssm:GetParameter
                  Resource: !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/gitlab
              - Effect: Allow
                Action: events:PutEvents
                Resource: !GetAtt EventBus.Arn
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:BatchGetItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["CONFIG", "GROUP#*"]
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["RUN#*"]
              # One transaction writes a run's receipt and a counter, and AWS may judge both keys at once.
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem", "dynamodb:UpdateItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["RUN#*", "LIMIT#*"]

  ReconcilerFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Each minute, wakes the callback for every open run that is due. Counts the dead letters.
      CodeUri: functions/callback
      Handler: reconciler.handler
      Role: !GetAtt ReconcilerRole.Arn
      LoggingConfig: {LogGroup: !Ref ReconcilerLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: reconciler
          # A new dead-letter queue needs a line here, and one in the role below.
          BELLPULL_ALL_DEAD_LETTER_QUEUE_URLS: !Join
            - " "
            - - !Ref GitLabDeadLetterQueue
              - !Ref TriggerDeadLetterQueue
              - !Ref StopDeadLetterQueue
              - !Ref CallbackDeadLetterQueue
              - !If [HasSlack, !Ref SlackDeadLetterQueue, ""]
              - !If [HasChat, !Ref ChatDeadLetterQueue, ""]
              - !If [HasWebhook, !Ref WebhookDeadLetterQueue, ""]
      # When it cannot run it cannot raise the alarm, so Lambda itself says so.
      EventInvokeConfig:
        MaximumEventAgeInSeconds: 900
        MaximumRetryAttempts: 2
        DestinationConfig:
          OnFailure: {Type: SNS, Destination: !Ref AlarmTopic}
      Events:
        EachMinute:
          Type: Schedule
          Properties:
            Schedule: rate(1 minute)
        DeadLetters:
          Type: Schedule
          Properties:
            Schedule: rate(10 minutes)
            Input: '{"kind": "dead_letters"}'

  ReconcilerLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  ReconcilerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt ReconcilerLogGroup.Arn
              - Effect: Allow
                Action: dynamodb:Query
                Resource: !Sub ${Table.Arn}/index/due
              - Effect: Allow
                Action: sqs:SendMessage* # As SAM's own policy has it. MiniStack takes a batch for another action.
                Resource: !GetAtt RetryQueue.Arn
              - Effect: Allow
                Action: sqs:GetQueueAttributes
                Resource:
                  - !GetAtt GitLabDeadLetterQueue.Arn
                  - !GetAtt TriggerDeadLetterQueue.Arn
                  - !GetAtt StopDeadLetterQueue.Arn
                  - !GetAtt CallbackDeadLetterQueue.Arn
                  - !If [HasSlack, !GetAtt SlackDeadLetterQueue.Arn, !Ref AWS::NoValue]
                  - !If [HasChat, !GetAtt ChatDeadLetterQueue.Arn, !Ref AWS::NoValue]
                  - !If [HasWebhook, !GetAtt WebhookDeadLetterQueue.Arn, !Ref AWS::NoValue]
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["DEAD_LETTERS"]
              - Effect: Allow
                Action: sns:Publish
                Resource: !Ref AlarmTopic

  CallbackFunction:
    Type: AWS::Serverless::Function
    Properties:
      Description: Delivers a run's ending, and resumes runs that met a passing fault.
      CodeUri: functions/callback
      Handler: completion.handler
      # A run's tries, its ending's and the next run's form one chain, which can pass Lambda's 16.
      RecursiveLoop: Allow
      Role: !GetAtt CallbackRole.Arn
      VpcConfig: !If
        - HasVpc
        - {SubnetIds: !Split [",", !Ref SubnetIds], SecurityGroupIds: !Split [",", !Ref SecurityGroupIds]}
        - !Ref AWS::NoValue
      LoggingConfig: {LogGroup: !Ref CallbackLogGroup}
      Environment:
        Variables:
          POWERTOOLS_SERVICE_NAME: callback
      # The rule's dead letters cover only the hand-over. This covers the handler's own errors.
      EventInvokeConfig:
        MaximumRetryAttempts: 2
        DestinationConfig:
          OnFailure: {Type: SQS, Destination: !GetAtt CallbackDeadLetterQueue.Arn}
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt RetryQueue.Arn
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]

  CallbackLogGroup:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: 30

  CallbackRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - {Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}
      ManagedPolicyArns:
        - !Ref GatewayPolicy
        - !If [HasVpc, !Ref NetworkPolicy, !Ref AWS::NoValue]
        - !If [HasCodeBuild, !Ref BuildsPolicy, !Ref AWS::NoValue]
        - !If [HasChat, !Ref ChatsPolicy, !Ref AWS::NoValue]
      Policies:
        - PolicyName: own
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: !GetAtt CallbackLogGroup.Arn
              - Effect: Allow
                Action:
                  - sqs:ReceiveMessage
                  - sqs:DeleteMessage
                  - sqs:GetQueueAttributes
                  - sqs:ChangeMessageVisibility
                Resource: !GetAtt RetryQueue.Arn
              - Effect: Allow
                Action: sqs:SendMessage
                Resource: !GetAtt CallbackDeadLetterQueue.Arn
              - !If
                - HasSlack
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt SlackSecret.Id}
                - !Ref AWS::NoValue
              - !If
                - HasWebhook
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !GetAtt WebhookSecret.Id}
                - !Ref AWS::NoValue
              - Effect: Allow
                Action: ["dynamodb:GetItem", "dynamodb:PutItem"]
                Resource: !GetAtt Table.Arn
                Condition:
                  ForAllValues:StringLike:
                    dynamodb:LeadingKeys: ["SLACK#*"]

  # Alarms and the dashboard

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  # A throttled function never runs, so only the API can count it.
  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API turned a webhook or a job's call away with a 5xx. Run `bellpull doctor`.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  # An alarm is billed for each metric that it watches, so the functions count these causes as one.
  AttentionAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: >-
        Run `bellpull doctor`, which says which of these it was, and what to do.
        A message could not be handled (the metric DeadLetters).
        A request could not be acknowledged, so it did not run (AcknowledgementsFailed).
        A job was late or found no runner, or runs are not being ended (RunsOverdue).
        Work has waited an hour for a service that is away (DelayedByOutage).
        An ending could not be posted (EndingsUndelivered).
        WhatsApp did not deliver a message (WhatsAppSendsFailed).
      Namespace: Bellpull
      MetricName: AttentionNeeded
      Dimensions: [{Name: stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WebhooksLostAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: GitLab's webhooks are being lost, so requests are answered minutes late. Run `bellpull doctor`.
      Namespace: Bellpull
      MetricName: WebhooksLost
      Dimensions: [{Name: stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Condition: HasDashboard
    Properties:
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "alarm", "width": 24, "height": 2, "properties": {"title": "Alarms", "alarms": [
            "${ApiErrorsAlarm.Arn}", "${AttentionAlarm.Arn}", "${WebhooksLostAlarm.Arn}"]}},
          {"type": "metric", "width": 24, "height": 4, "properties": {"title": "What needed attention", "region": "${AWS::Region}", "stat": "Sum", "metrics": [
            ["Bellpull", "DeadLetters", "stack", "${AWS::StackName}"],
            ["Bellpull", "AcknowledgementsFailed", "stack", "${AWS::StackName}"],
            ["Bellpull", "WhatsAppSendsFailed", "stack", "${AWS::StackName}"],
            ["Bellpull", "DelayedByOutage", "stack", "${AWS::StackName}"],
            ["Bellpull", "RunsOverdue", "stack", "${AWS::StackName}"],
            ["Bellpull", "EndingsUndelivered", "stack", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Runs started", "region": "${AWS::Region}", "metrics": [
            [{"expression": "SEARCH('{Bellpull,feature_id,stack} stack=\"${AWS::StackName}\" MetricName=\"RunsStarted\"', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Runs ended", "region": "${AWS::Region}", "metrics": [
            [{"expression": "SEARCH('{Bellpull,feature_id,stack,status} stack=\"${AWS::StackName}\" MetricName=\"RunsEnded\"', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Events dropped or refused", "region": "${AWS::Region}", "metrics": [
            [{"expression": "SEARCH('{Bellpull,cause,stack} stack=\"${AWS::StackName}\" MetricName=\"EventsDropped\"', 'Sum', 300)"}],
            [{"expression": "SEARCH('{Bellpull,outcome,stack} stack=\"${AWS::StackName}\" MetricName=\"WebhookRefused\"', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Retries and failed hooks", "region": "${AWS::Region}", "metrics": [
            [{"expression": "SEARCH('{Bellpull,adapter,stack} stack=\"${AWS::StackName}\" MetricName=\"Retries\"', 'Sum', 300)"}],
            [{"expression": "SEARCH('{Bellpull,hook,stack} stack=\"${AWS::StackName}\" MetricName=\"HooksFailed\"', 'Sum', 300)"}]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Age of the oldest message, in seconds", "region": "${AWS::Region}", "metrics": [
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${GitLabQueue.QueueName}", {"stat": "Maximum", "label": "GitLab"}],
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${StopQueue.QueueName}", {"stat": "Maximum", "label": "Stop"}],
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${TriggerQueue.QueueName}", {"stat": "Maximum", "label": "Trigger"}]]}},
          {"type": "metric", "width": 12, "height": 6, "properties": {"title": "Function errors", "region": "${AWS::Region}", "metrics": [
            ["AWS/Lambda", "Errors", "FunctionName", "${EdgeFunction}", {"stat": "Sum", "label": "Edge"}],
            ["AWS/Lambda", "Errors", "FunctionName", "${GitLabEventsFunction}", {"stat": "Sum", "label": "GitLabEvents"}],
            ["AWS/Lambda", "Errors", "FunctionName", "${FlowTriggersFunction}", {"stat": "Sum", "label": "FlowTriggers"}],
            ["AWS/Lambda", "Errors", "FunctionName", "${StopEventsFunction}", {"stat": "Sum", "label": "StopEvents"}],
            ["AWS/Lambda", "Errors", "FunctionName", "${RunApiFunction}", {"stat": "Sum", "label": "RunApi"}],
            ["AWS/Lambda", "Errors", "FunctionName", "${CallbackFunction}", {"stat": "Sum", "label": "Callback"}],
            ["AWS/Lambda", "Errors", "FunctionName", "${ReconcilerFunction}", {"stat": "Sum", "label": "Reconciler"}]]}}
        ]}

Outputs:
  GatewayUrl:
    Description: The base of /webhooks/gitlab and of the run API.
    Value: !If [HasGatewayUrl, !Ref GatewayUrl, !GetAtt Api.ApiEndpoint]
  GitLabUrl:
    Description: The GitLab that this stack serves.
    Value: !Ref GitLabUrl
  SettingsRevision:
    Description: Tells `bellpull apply` which settings this release knows.
    Value: "18"
  HasDryRuns:
    Description: Tells `bellpull run` that this release knows --dry-run.
    Value: "true"
  TableName:
    Description: Configuration and runs.
    Value: !Ref Table
  EventBusName:
    Description: Carries WorkloadFinished, and the analytics and audit events.
    Value: !Ref EventBus
  EdgeSecretArn:
    Description: Holds the webhook tokens.
    Value: !If
      - HasSecretsManager
      - !GetAtt EdgeSecret.Id
      - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/edge
  GitLabSecretArn:
    Description: Holds the accounts' tokens.
    Value: !If
      - HasSecretsManager
      - !GetAtt GitLabSecret.Id
      - !Sub arn:${AWS::Partition}:ssm:${AWS::Region}:${AWS::AccountId}:parameter/bellpull/${AWS::StackName}/${Api}/gitlab
  GitLabQueueUrl:
    Description: Verified GitLab events.
    Value: !Ref GitLabQueue
  GitLabDeadLetterQueueUrl:
    Description: GitLab events that could not be handled.
    Value: !Ref GitLabDeadLetterQueue
  RetryQueueUrl:
    Description: Delayed messages that resume a run.
    Value: !Ref RetryQueue
  CallbackDeadLetterQueueUrl:
    Description: Endings and retries that could not be handled.
    Value: !Ref CallbackDeadLetterQueue
  TriggerQueueUrl:
    Description: Trigger repairs and syncs.
    Value: !Ref TriggerQueue
  TriggerDeadLetterQueueUrl:
    Description: Trigger repairs and syncs that could not be handled.
    Value: !Ref TriggerDeadLetterQueue
  StopQueueUrl:
    Description: Requests to stop.
    Value: !Ref StopQueue
  StopDeadLetterQueueUrl:
    Description: Requests to stop that could not be handled.
    Value: !Ref StopDeadLetterQueue
  ModelSecretArn:
    Condition: HasCodeBuild
    Description: Holds the agent's environment variables for CodeBuild.
    Value: !GetAtt ModelSecret.Id
  CodeBuildProjectName:
    Condition: HasCodeBuild
    Description: The project whose builds run agents.
    Value: !Ref CodeBuildProject
  SlackApiUrl:
    Condition: HasSlack
    Description: The Slack that this stack serves.
    Value: !Ref SlackApiUrl
  SlackSecretArn:
    Condition: HasSlack
    Description: Holds the Slack app's secrets.
    Value: !GetAtt SlackSecret.Id
  SlackQueueUrl:
    Condition: HasSlack
    Description: Slack requests.
    Value: !Ref SlackQueue
  SlackDeadLetterQueueUrl:
    Condition: HasSlack
    Description: Slack requests that could not be handled.
    Value: !Ref SlackDeadLetterQueue
  TeamsSecretArn:
    Condition: HasTeams
    Description: Holds the Teams bot's secrets.
    Value: !GetAtt TeamsSecret.Id
  TeamsStandInUrl:
    Condition: HasTeamsStandIn
    Description: The stand-in that answers in place of Microsoft's hosts.
    Value: !Ref TeamsStandInUrl
  WhatsAppApiUrl:
    Condition: HasWhatsApp
    Description: The Cloud API that this stack uses.
    Value: !Ref WhatsAppApiUrl
  WhatsAppSecretArn:
    Condition: HasWhatsApp
    Description: Holds the WhatsApp number's secrets.
    Value: !GetAtt WhatsAppSecret.Id
  ChatQueueUrl:
    Condition: HasChat
    Description: Teams and WhatsApp events.
    Value: !Ref ChatQueue
  ChatDeadLetterQueueUrl:
    Condition: HasChat
    Description: Teams and WhatsApp events that could not be handled.
    Value: !Ref ChatDeadLetterQueue
  WebhookSecretArn:
    Condition: HasWebhook
    Description: Holds the webhook clients' secrets.
    Value: !GetAtt WebhookSecret.Id
  WebhookQueueUrl:
    Condition: HasWebhook
    Description: Webhook requests.
    Value: !Ref WebhookQueue
  WebhookDeadLetterQueueUrl:
    Condition: HasWebhook
    Description: Webhook requests that could not be handled.
    Value: !Ref WebhookDeadLetterQueue
  AlarmTopicArn:
    Description: Is told of every alarm.
    Value: !Ref AlarmTopic
  DashboardName:
    Condition: HasDashboard
    Description: The CloudWatch dashboard.
    Value: !Ref Dashboard
